//! The files of `comet`, read back by other programs.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use crate::common::{Run, command, run, skip};

/// Prints "n count" a line, from each of the two files.
const READER: &str = "
import csv, numpy
for row in csv.DictReader(open('g.csv', newline='')):
    print(row['n'], row['count'])
counts = numpy.load('g.npy')
assert counts.dtype.kind == 'u' and counts.ndim == 1
for index, count in enumerate(counts):
    print(65000 + 2 * index, count)
";

pub fn run_in(folder: impl AsRef<Path>, args: &str) -> Run {
    Run::of(command(args).current_dir(folder))
}

#[test]
fn standard_output_holds_only_the_counts() {
    let run = run("comet 15 --start=7 --output=- --json");
    assert_eq!(run.exits(0).says("\"sum\":\"6\"").stdout, "8 1\n10 2\n12 1\n14 2\n");
}

#[test]
fn python_reads_the_csv_and_numpy_the_npy() {
    let has_numpy = |python: &&str| {
        Command::new(python)
            .args(["-c", "import numpy"])
            .output()
            .is_ok_and(|run| run.status.success())
    };
    // The system's packages serve only the system's Python.
    let Some(python) = ["python3", "/usr/bin/python3", "python"].into_iter().find(has_numpy) else {
        return skip("there is no Python with NumPy");
    };
    let folder = tempfile::tempdir().unwrap();
    for name in ["g.csv", "g.npy", "g.txt"] {
        run_in(&folder, &format!("comet --start=64999 66000 --output={name}")).exits(0);
    }
    let text = fs::read_to_string(folder.path().join("g.txt")).unwrap();
    assert!(text.lines().count() == 501 && text.contains("\n65520 1460\n"));
    let read = Run::of(Command::new(python).args(["-c", READER]).current_dir(&folder));
    assert_eq!(read.exits(0).stdout.replace('\r', ""), text.repeat(2));
}

#[test]
fn a_launchers_shards_get_files_of_their_own_that_join_up() {
    let folder = tempfile::tempdir().unwrap();
    let shard = |rank: usize| {
        let mut command = command("comet 5000 --shard=auto --output=g.txt --plot=g.png");
        command.env("OMPI_COMM_WORLD_RANK", rank.to_string()).env("OMPI_COMM_WORLD_SIZE", "3");
        Run::of(command.current_dir(&folder)).exits(0).says("do not sort").says("--journal");
        assert!(folder.path().join(format!("g.{rank}-of-3.png")).is_file());
        fs::read_to_string(folder.path().join(format!("g.{rank}-of-3.txt"))).unwrap()
    };
    assert_eq!((0..3).map(shard).collect::<String>(), run("comet 5000 --output=-").stdout);
}

/// The width, and each pixel's place in the palette.
fn picture(args: &str) -> (usize, Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, &format!("comet {args} --plot")).exits(0);
    let file = fs::read(folder.path().join("comet.png")).unwrap();
    let mut reader = png::Decoder::new(Cursor::new(file)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    (reader.next_frame(&mut pixels).unwrap().width as usize, pixels)
}

#[test]
fn the_plot_shows_a_comet_between_labelled_axes() {
    let (width, pixels) = picture("1e6");
    // The first 16 colours are the greys of the paper, the axes and the text.
    let is_point = |x: usize, y: usize| pixels[y * width + x] >= 16;
    let lines = |x: usize| (50..700).filter(move |&y| is_point(x, y));
    let columns: Vec<usize> = (0..width).filter(|&x| lines(x).next().is_some()).collect();
    assert_eq!(columns.len(), columns[columns.len() - 1] - columns[0] + 1);
    // A dot may reach one pixel past the last column.
    let (left, right) = (columns[0], columns[columns.len() - 2]);

    // From 999,000 on the least count is 3,963, and the greatest of all is 15,594 at 990,990.
    let axis = lines(left).max().unwrap();
    let (top, at) = columns.iter().map(|&x| (lines(x).min().unwrap(), x)).min().unwrap();
    let ratio = (axis - lines(right).max().unwrap()) as f64 / (axis - top) as f64;
    assert!((ratio - 3963.0 / 15594.0).abs() < 0.01, "{ratio}");
    assert_eq!((at - left) * 100 / (right - left), 99);

    let ink = |line: &[u8]| line.iter().filter(|&&colour| colour > 8).count();
    assert!(pixels.chunks(width).map(|line| ink(&line[..left - 10])).sum::<usize>() > 500);
    assert!(ink(&pixels[(axis + 10) * width..]) > 500);
}

#[test]
fn a_plot_of_one_number_has_one_dot() {
    for args in ["4", "--start=1e7 1e7"] {
        let dot = picture(args).1.into_iter().filter(|&colour| colour >= 16).count();
        assert!((20..100).contains(&dot), "{dot}");
    }
}

#[test]
fn the_lettering_scales_with_the_picture() {
    let ink = |size: &str| {
        let (width, pixels) = picture(&format!("1e5 --plot-size={size}"));
        assert_eq!(format!("{width}x{}", pixels.len() / width), size);
        // The title's line has nothing else in grey.
        let title = &pixels[..pixels.len() / 20];
        title.iter().filter(|&&colour| colour < 16).map(|&grey| f64::from(grey)).sum::<f64>()
    };
    let ratio = ink("3720x2232") / ink("1240x744");
    assert!((7.5..10.5).contains(&ratio), "{ratio}");
    for size in ["320x200", "320x3000", "3000x200"] {
        assert!(ink(size) > 0.0);
    }
}

#[test]
fn a_point_that_stands_alone_is_a_dot_among_any_number_of_others() {
    for limit in ["100000", "100010", "1e7"] {
        let (width, pixels) = picture(limit);
        // Below the key, the first coloured pixel is the top of the highest point's dot.
        let top = (50 * width..).find(|&at| pixels[at] >= 16).unwrap();
        let below = [top + width - 1, top + width, top + width + 1, top + 2 * width];
        assert!(below.iter().all(|&at| pixels[at] >= 16), "{limit}");
    }
}

#[test]
fn what_may_surprise_is_said() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["g.json", "g.npz", "g.csv.gz"] {
        run_in(&folder, &format!("comet 100 --output={name}")).exits(0).says("gets plain text");
    }
    for name in ["g", "g.txt", "g.csv", "g.npy", "g.1e6"] {
        assert_eq!(run_in(&folder, &format!("comet 100 --output={name}")).exits(0).stderr, "");
    }
    run_in(&folder, "comet 100 --shard=1/4 --output=g")
        .exits(0)
        .says("replaces it")
        .says("--journal");
    for args in ["comet 100 --shard=auto", "count 100 --shard=auto"] {
        let array = [("ID", "7"), ("MIN", "7"), ("MAX", "7"), ("COUNT", "1")];
        let variables = array.map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value));
        Run::of(command(args).envs(variables))
            .exits(0)
            .says("does the whole job")
            .says("--journal");
    }

    let run = run_in(&folder, "comet 4e6 --output=g.csv");
    let said = run.exits(0).stderr.split("about ").nth(1).unwrap().trim_end();
    let said: f64 = said.strip_suffix(" MB").unwrap().parse().unwrap();
    let written = fs::metadata(folder.path().join("g.csv")).unwrap().len() as f64 / 1e6;
    assert!((said / written - 1.0).abs() < 0.03, "{said} {written}");
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_mode() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("g");
    fs::write(&file, "old").unwrap();
    for mode in [0o600, 0o664, 0o440] {
        fs::set_permissions(&file, fs::Permissions::from_mode(mode)).unwrap();
        run_in(&folder, "comet 6 --output=g").exits(0);
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, mode);
        assert_eq!(fs::read_to_string(&file).unwrap(), "4 1\n6 1\n");
    }
}

#[cfg(unix)]
#[test]
fn links_and_devices_are_written_through_and_a_full_disk_keeps_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let (real, link) = (folder.path().join("real"), folder.path().join("link"));
    fs::write(&real, "old").unwrap();
    std::os::unix::fs::symlink(&real, &link).unwrap();

    let mut limited = Command::new("sh");
    limited.args([
        "-c",
        "ulimit -f 100; exec \"$0\" comet 1e6 --output=link",
        crate::common::BINARY,
    ]);
    Run::of(limited.current_dir(&folder)).exits(3).says("link: ");
    assert_eq!(fs::read_to_string(&real).unwrap(), "old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);

    run_in(&folder, "comet 6 --output=link").exits(0);
    assert!(link.is_symlink() && fs::read_to_string(&real).unwrap() == "4 1\n6 1\n");

    let log = fs::File::options().append(true).open(&real).unwrap();
    Run::of(command("comet 8 --start=8 --output=/dev/stdout").stdout(log)).exits(0);
    assert!(fs::read_to_string(&real).unwrap().starts_with("4 1\n6 1\n8 1\n"));
}
