//! What to count, and where the counts go.

use std::path::PathBuf;

use crate::job::shard::Shard;

/// A job for [`comet`](crate::comet): g(n) for every even n in `[start, limit]`. Its fields are
/// the options of the command.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comet {
    /// The first number. An odd one rounds up, and one below 4 means 4.
    pub start: u128,
    /// The last number, at most 10^15. An odd one rounds down.
    pub limit: u128,
    /// By default, one for each usable core.
    pub threads: Option<usize>,
    /// The most bytes to use. By default the smaller of 4 GB and half of what is available.
    pub memory: Option<u64>,
    /// Do only this slice of the range.
    pub shard: Option<Shard>,
    /// A file for every count: `.csv`, `.npy`, or else "n count" a line. `-` is standard output.
    pub output: Option<PathBuf>,
    /// A `.png` file for the picture.
    pub plot: Option<PathBuf>,
    /// The picture's width and height in pixels. By default 1240 by 744.
    pub plot_size: Option<(u32, u32)>,
    /// A folder that keeps every count. What it holds is not computed again.
    pub journal: Option<PathBuf>,
    /// Also list each n whose count exceeds that of all smaller numbers of the range.
    pub records: bool,
}

impl Comet {
    /// The range `[start, limit]`, with every default and no files.
    pub fn new(start: u128, limit: u128) -> Self {
        Self {
            start,
            limit,
            threads: None,
            memory: None,
            shard: None,
            output: None,
            plot: None,
            plot_size: None,
            journal: None,
            records: false,
        }
    }
}
