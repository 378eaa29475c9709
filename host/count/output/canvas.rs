//! Pixels from a palette, text in a built-in font, and the PNG that holds them.

use std::io;
use std::ops::Range;

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

/// The largest letters that the font has. All others are scaled from these.
const RASTER: RasterHeight = RasterHeight::Size32;
const RASTER_WIDTH: usize = get_raster_width(FontWeight::Regular, RASTER);
/// A pixel of a letter is the mean of this many samples across, and as many down.
const SAMPLES: usize = 3;

/// The palette starts with this many greys, from white to black. The shades follow.
const GREYS: u8 = 16;
pub(super) const PALE: u8 = 1;
pub(super) const BLACK: u8 = GREYS - 1;
const SHADES: u8 = 32;
/// The shades pass through these colours, and get steadily darker. Even the first shows in print.
const RAMP: [[f32; 3]; 4] = [[70., 165., 215.], [25., 95., 185.], [75., 30., 135.], [30., 0., 25.]];

/// The colour for a `level` from 0 to 1.
pub(super) fn shade(level: f32) -> u8 {
    GREYS + (level.clamp(0.0, 1.0) * f32::from(SHADES - 1)).round() as u8
}

/// The pixels of a letter.
#[derive(Clone, Copy)]
pub(super) struct Font {
    pub width: usize,
    pub height: usize,
}

impl Font {
    pub fn new(height: usize) -> Self {
        Self { width: (height * RASTER_WIDTH + RASTER.val() / 4) / RASTER.val(), height }
    }

    /// The ink from 0 to 1 at the pixel (`x`, `y`) of a letter whose raster has these `lines`.
    fn ink(self, lines: &[&[u8]], x: usize, y: usize) -> f32 {
        // Where a sample falls among the middles of the raster's pixels.
        let place = |pixel: usize, sample: usize, pixels: usize, raster: usize| {
            let along: f32 = pixel as f32 + (sample as f32 + 0.5) / SAMPLES as f32;
            along * raster as f32 / pixels as f32 - 0.5
        };
        let mut sum: f32 = 0.0;
        for sample in 0..SAMPLES * SAMPLES {
            let x: f32 = place(x, sample % SAMPLES, self.width, RASTER_WIDTH);
            let y: f32 = place(y, sample / SAMPLES, self.height, RASTER.val());
            sum += interpolate(lines, x, y);
        }
        // Enlarging blurs the edges, and raising the contrast as much makes them sharp again.
        let contrast: f32 = (self.height as f32 / RASTER.val() as f32).max(1.0);
        ((sum / (SAMPLES * SAMPLES) as f32 - 0.5) * contrast + 0.5).clamp(0.0, 1.0)
    }
}

/// The ink from 0 to 1 at a point between the pixels of `lines`. There is none outside them.
fn interpolate(lines: &[&[u8]], x: f32, y: f32) -> f32 {
    let mut ink: f32 = 0.0;
    for row in [y.floor(), y.floor() + 1.0] {
        for column in [x.floor(), x.floor() + 1.0] {
            if row >= 0.0
                && column >= 0.0
                && let Some(line) = lines.get(row as usize)
                && let Some(&pixel) = line.get(column as usize)
            {
                ink += f32::from(pixel) * (1.0 - (x - column).abs()) * (1.0 - (y - row).abs());
            }
        }
    }
    ink / f32::from(u8::MAX)
}

/// White at first. What is drawn outside is cut off.
pub(super) struct Canvas {
    width: usize,
    pixels: Vec<u8>,
    font: Font,
}

impl Canvas {
    pub fn new(width: usize, height: usize, font: Font) -> Self {
        Self { width, pixels: vec![0; width * height], font }
    }

    pub fn set(&mut self, x: usize, y: usize, colour: u8) {
        if let Some(pixel) = self.pixels.get_mut(y * self.width + x).filter(|_| x < self.width) {
            *pixel = colour;
        }
    }

    pub fn fill(&mut self, xs: Range<usize>, ys: Range<usize>, colour: u8) {
        ys.for_each(|y| xs.clone().for_each(|x| self.set(x, y, colour)));
    }

    /// A disc around (`x`, `y`), which is at least `radius` from the left and the top.
    pub fn dot(&mut self, (x, y): (usize, usize), radius: usize, colour: u8) {
        for line in y - radius..=y + radius {
            let reach: usize = (radius * radius + radius / 2 - line.abs_diff(y).pow(2)).isqrt();
            self.fill(x - reach..x + reach + 1, line..line + 1, colour);
        }
    }

    /// Writes ASCII `text`, from its top left corner.
    pub fn write(&mut self, left: usize, top: usize, text: &str) {
        let font: Font = self.font;
        let letters =
            text.chars().filter_map(|letter| get_raster(letter, FontWeight::Regular, RASTER));
        for (left, letter) in (left..).step_by(font.width).zip(letters) {
            let lines: Vec<&[u8]> = letter.rows().collect();
            for y in 0..font.height {
                for x in 0..font.width {
                    let grey = (font.ink(&lines, x, y) * f32::from(BLACK)).round() as u8;
                    self.set(left + x, top + y, grey);
                }
            }
        }
    }

    pub fn png(&self) -> io::Result<Vec<u8>> {
        let greys = (0..GREYS).flat_map(|grey| [255 - 17 * grey; 3]);
        let shades = (0..SHADES).flat_map(|shade| {
            let along = f32::from(shade) / f32::from(SHADES) * (RAMP.len() - 1) as f32;
            let (from, to) = (RAMP[along as usize], RAMP[along as usize + 1]);
            [0, 1, 2].map(|i| (from[i] + (to[i] - from[i]) * along.fract()) as u8)
        });
        let mut png = Vec::new();
        let height = self.pixels.len() / self.width;
        let mut encoder = png::Encoder::new(&mut png, self.width as u32, height as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(greys.chain(shades).collect::<Vec<u8>>());
        encoder.set_filter(png::Filter::NoFilter);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.pixels)?;
        writer.finish()?;
        Ok(png)
    }
}
