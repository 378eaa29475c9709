//! Certificates: the anchors of a `cover` run, from which anyone can prove its range again.
//! `docs/formats.md` defines the format.

pub(crate) mod destination;
mod kept;
pub(crate) mod line;
#[cfg(all(test, any(target_os = "linux", target_os = "macos")))]
mod tests;
pub(crate) mod writer;
