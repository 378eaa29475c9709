//! Sieves of Eratosthenes and batched primality tests, for all code that needs many primes.
//!
//! # The interval sieve
//!
//! Start with `tiles`, which sieves an interval one cache-sized tile at a time. It uses the wheel of 30
//! (`wheel`): byte i holds the eight numbers 30 i + `RESIDUES`, and a set bit means a prime. To *strike* a number is to
//! mark it as composite, and the *survivors* are the numbers that were not struck. A prime *hits* a number or a tile if
//! it has a multiple there. The *depth* of a sieve is the upper bound on its sieving primes. `layout` generalises the
//! wheel to sieves with a thinning t, which hold only one byte in every t.
//!
//! How a sieving prime is handled depends on its size:
//!
//! | sieving primes | module | technique |
//! |---|---|---|
//! | below 180 | `patterns` | precomputed periodic patterns, ANDed together as SIMD vectors |
//! | up to max(tile bytes, 2^16) | `unrolled` | a loop that strikes eight multiples at a time, with constant masks |
//! | larger | `buckets`, `transitions` | the prime is stored in the bucket of the next tile that it hits |
//! | above the depth | `tiles` | these primes are not used; the survivors get a primality test instead |
//!
//! The layout and the division by size of prime follow Kim Walisch's primesieve. The bucket sieve is Tomás
//! Oliveira e Silva's idea.
//!
//! # Sieves of one residue class
//!
//! `progression` sieves an arithmetic progression, which is what the `cover` method needs. `pairs` sieves a
//! progression for p and n - p together, for the `count` command. Both are built on `divisor` and
//! `bit_patterns`.
//!
//! # Other modules
//!
//! - `small` lists the primes below 2^16, from which the sieves start.
//! - `table` answers primality queries by look-up.
//! - `screen` tests lists of numbers for primality, using `ifma` if the CPU has AVX-512 IFMA, and otherwise `bpsw` and
//!   `miller_rabin`, whose shared steps are in `interleave`.
//! - `count` computes pi(x) without the sieves, as a check on them.

mod bit_patterns;
mod bpsw;
mod buckets;
pub(crate) mod count;
mod divisor;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod interleave;
mod layout;
mod miller_rabin;
pub(crate) mod pairs;
mod patterns;
pub(crate) mod progression;
pub(crate) mod screen;
pub(crate) mod small;
pub(crate) mod table;
#[cfg(test)]
mod tests;
pub(crate) mod tiles;
mod transitions;
mod unrolled;
pub(crate) mod wheel;
