//! Sieves of Eratosthenes, for every part of the host that needs many primes.
//!
//! `tiles` sieves an interval on a wheel of 30: byte i holds the eight numbers 30 i + `RESIDUES`,
//! and a set bit is a prime. The layout and the split by size of prime are those of Kim Walisch's
//! primesieve; the buckets are Tomás Oliveira e Silva's idea. `layout` thins it, to one byte in several.
//!
//! | sieving primes | module | how |
//! |---|---|---|
//! | below 180 | `patterns` | repeating patterns, ANDed as vectors |
//! | up to the length of a tile | `turns` | eight multiples a step, with constant masks |
//! | larger | `buckets`, `spokes` | each waits in the bucket of the next tile that it hits |
//! | past the chosen depth | `tiles` | the survivors go to the primality test |
//!
//! `progression` sieves one residue class instead, which is what `cover` needs. `pairs` sieves one for
//! p and n - p together, for `count`. Both are built of `divisor` and `stripes`.

mod buckets;
pub(crate) mod count;
mod divisor;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod layout;
pub(crate) mod pairs;
mod patterns;
pub(crate) mod progression;
pub(crate) mod screen;
pub(crate) mod small;
mod spokes;
mod stripes;
pub(crate) mod table;
#[cfg(test)]
mod tests;
pub(crate) mod tiles;
mod turns;
pub(crate) mod wheel;
