//! `count` and `comet`, as their users run them.

#[path = "../common/mod.rs"]
mod common;
// Other systems may refuse to run a program that has been changed.
#[cfg(target_os = "linux")]
mod fault;
mod files;
mod journal_comet;
mod journal_count;
mod known;
mod refusals;
#[cfg(unix)]
mod signals;
mod single;
