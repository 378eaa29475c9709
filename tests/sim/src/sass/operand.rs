//! The operands of the machine code.

use std::collections::HashMap;

/// The register that reads as zero. Uniform registers are numbered after it.
pub const RZ: usize = 255;
/// The predicate that reads as true. Uniform predicates are numbered after it.
pub const PT: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Register,
    Predicate,
    /// A number, or the index of a label's instruction.
    Immediate,
    /// An address in constant bank 0, which has the parameters.
    Parameter,
    /// An address in constant bank 2.
    Literal,
    Address,
    /// A convergence barrier.
    Barrier,
    Special(Special),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Special {
    Zero,
    Thread,
    Lane,
    LanesBelow,
    /// The block's index along an axis.
    Block(u8),
    AllPredicates,
}

/// An address is `register` times `scale`, plus `uniform`, plus `value`.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub kind: Kind,
    /// Also the number of a predicate or a barrier.
    pub register: usize,
    pub uniform: usize,
    pub scale: u32,
    pub value: u64,
    /// All ones after `-`, `~` or `!`.
    pub complement: u32,
    /// 1 after `-`: the instruction adds it to the complement.
    pub negated: u32,
    /// The register of an address has 32 bits, not 64.
    pub is_narrow: bool,
}

impl Operand {
    pub const ZERO: Self = Self {
        kind: Kind::Register,
        register: RZ,
        uniform: RZ,
        scale: 1,
        value: 0,
        complement: 0,
        negated: 0,
        is_narrow: false,
    };
    pub const TRUE: Self = Self { kind: Kind::Predicate, register: PT, ..Self::ZERO };
    pub const FALSE: Self = Self { complement: u32::MAX, ..Self::TRUE };

    pub fn immediate(value: u64) -> Self {
        Self { kind: Kind::Immediate, value, ..Self::ZERO }
    }

    pub fn parse(text: &str, labels: &HashMap<&str, usize>) -> Option<Self> {
        let text = text.trim_end_matches(".reuse");
        if let Some(label) = text.strip_prefix("`(") {
            return Some(Self::immediate(*labels.get(label.strip_suffix(')')?)? as u64));
        }
        if let Some(value) = hexadecimal(text) {
            return Some(Self::immediate(value));
        }
        let bare = text.trim_start_matches(['-', '~', '!']);
        let complement = if bare == text { 0 } else { u32::MAX };
        Some(Self { complement, negated: text.starts_with('-').into(), ..Self::named(bare)? })
    }

    fn named(text: &str) -> Option<Self> {
        let of = |kind: Kind, register: usize| Some(Self { kind, register, ..Self::ZERO });
        if let Some((before, terms)) = text.strip_suffix(']').and_then(|it| it.rsplit_once('[')) {
            let kind = match before {
                "c[0x0]" => Kind::Parameter,
                "c[0x2]" => Kind::Literal,
                // A descriptor only says how to cache.
                _ if before.is_empty() || before.starts_with("desc[") => Kind::Address,
                _ => return None,
            };
            Self::address(kind, terms)
        } else if let Some(special) = special(text) {
            of(Kind::Special(special), RZ)
        } else if text == "PT" || text == "UPT" {
            of(Kind::Predicate, PT)
        } else if let Some(number) = text.strip_prefix('P') {
            of(Kind::Predicate, number.parse().ok()?)
        } else if let Some(number) = text.strip_prefix("UP") {
            of(Kind::Predicate, PT + 1 + number.parse::<usize>().ok()?)
        } else if let Some(number) = text.strip_prefix('B') {
            of(Kind::Barrier, number.parse().ok()?)
        } else {
            of(Kind::Register, register(text)?)
        }
    }

    fn address(kind: Kind, terms: &str) -> Option<Self> {
        let mut address = Self { kind, ..Self::ZERO };
        for term in terms.split('+') {
            if let Some(value) = hexadecimal(term) {
                address.value = address.value.wrapping_add(value);
            } else if term.starts_with('U') {
                address.uniform = register(term)?;
            } else {
                let (name, suffix) = term.split_once('.').unwrap_or((term, "64"));
                address.register = register(name)?;
                match suffix {
                    "64" => {}
                    "U32" => address.is_narrow = true,
                    _ => address.scale = suffix.strip_prefix('X')?.parse().ok()?,
                }
            }
        }
        Some(address)
    }
}

fn hexadecimal(text: &str) -> Option<u64> {
    let size = u64::from_str_radix(text.trim_start_matches('-').strip_prefix("0x")?, 16).ok()?;
    Some(if text.starts_with('-') { size.wrapping_neg() } else { size })
}

fn register(text: &str) -> Option<usize> {
    if text == "RZ" || text == "URZ" {
        return Some(RZ);
    }
    match text.strip_prefix("UR") {
        Some(number) => Some(RZ + 1 + number.parse::<usize>().ok()?),
        None => text.strip_prefix('R')?.parse().ok(),
    }
}

fn special(text: &str) -> Option<Special> {
    Some(match text {
        // No launch here has clusters, so each block is the first of its own.
        "SRZ" | "SR_CgaCtaId" => Special::Zero,
        "SR_TID.X" => Special::Thread,
        "SR_LANEID" => Special::Lane,
        "SR_LTMASK" => Special::LanesBelow,
        "SR_CTAID.X" => Special::Block(0),
        "SR_CTAID.Y" => Special::Block(1),
        "SR_CTAID.Z" => Special::Block(2),
        "PR" => Special::AllPredicates,
        _ => return None,
    })
}
