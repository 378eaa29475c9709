//! Counts partitions: g(n) is the number of ways to write n = p + q with primes p <= q.
//!
//! `single` does one n, in one sieve for p and n - p. `comet` does every n of a range, by the
//! transforms of `ntt`, and hands them to the files of `output`.

mod bitmap;
pub(crate) mod comet;
mod effort;
mod ntt;
pub(crate) mod output;
#[cfg(test)]
mod plain;
pub(crate) mod single;
mod threads;
