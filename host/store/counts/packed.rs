//! Counts as little-endian integers of as few bytes as the greatest of them needs.

/// The bytes that a count of up to `most` takes.
pub(crate) fn width(most: u64) -> usize {
    most.max(1).ilog2() as usize / 8 + 1
}

/// The low `width` bytes of each of the `counts`.
pub(crate) fn pack(counts: &[u64], width: usize) -> Vec<u8> {
    // Each count is stored whole, and the next one replaces its high bytes.
    let mut bytes: Vec<u8> = vec![0; counts.len() * width + 8];
    for (index, count) in counts.iter().enumerate() {
        bytes[index * width..][..8].copy_from_slice(&count.to_le_bytes());
    }
    bytes.truncate(counts.len() * width);
    bytes
}

/// The counts of `width` bytes each that `bytes` hold.
pub(super) fn unpack(bytes: &[u8], width: usize) -> impl Iterator<Item = u64> {
    let mask: u64 = u64::MAX >> (64 - 8 * width);
    (0..bytes.len() / width).map(move |index| {
        let rest: &[u8] = &bytes[index * width..];
        match rest.first_chunk() {
            Some(&word) => u64::from_le_bytes(word) & mask,
            None => rest[..width].iter().rev().fold(0, |count, &byte| count << 8 | u64::from(byte)),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_of_every_width_come_back_as_they_were() {
        let mut random = fastrand::Rng::with_seed(1);
        for bits in 1..=64 {
            let most: u64 = u64::MAX >> (64 - bits);
            let counts: Vec<u64> = (0..20).map(|_| random.u64(..=most)).chain([most]).collect();
            let bytes: Vec<u8> = pack(&counts, width(most));
            assert_eq!(bytes.len(), 21 * (bits as usize).div_ceil(8));
            assert!(unpack(&bytes, width(most)).eq(counts));
        }
    }
}
