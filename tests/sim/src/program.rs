//! A decoded kernel: flat code with every call inlined and every operand resolved to a row.

use crate::lanes::{Compute, Slot, Trouble};
use crate::memory::race::Use;
use crate::parse::{Space, Type};
use crate::stop::{Kind, Stop};

/// The generic address of shared address 0.
pub const SHARED_WINDOW: u64 = 0x7f00 << 48;
/// The first shared address. It is not 0 on every GPU, so code must not count on that.
pub const SHARED_BASE: u32 = 1024;

pub struct Kernel {
    pub name: String,
    /// The offset and size of each parameter, in bytes.
    pub params: Vec<(usize, usize)>,
    /// Statically sized shared memory, padded to the alignment of the dynamic part.
    pub shared_bytes: u32,
    pub max_threads: u32,
    pub(crate) required_block: Option<[u32; 3]>,
    pub(crate) code: Vec<Step>,
    /// The line and text of each step.
    pub(crate) places: Vec<(u32, String)>,
    pub(crate) row_names: Vec<String>,
    pub(crate) presets: Vec<(Slot, Preset)>,
    /// The global address of the module's constant bank.
    pub(crate) constants: u64,
}

impl Kernel {
    pub(crate) fn explain(&self, trouble: Trouble) -> Box<Stop> {
        match trouble {
            Trouble::DivisionByZero => Kind::Undefined.stop("division by zero"),
            Trouble::Unset(row) => Kind::Uninitialised
                .stop(format!("{} is read but holds no value", self.row_names[row as usize])),
        }
    }

    pub(crate) fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.code.iter().filter_map(|step| match &step.op {
            Op::Access(access) => Some(&**access),
            _ => None,
        })
    }
}

/// What a read-only row holds. The numbers are axes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Preset {
    Constant(u32),
    Thread(usize),
    BlockSize(usize),
    Block(usize),
    GridSize(usize),
    Lane,
    /// The lanes below, at and above this one, as chosen.
    LaneMask([bool; 3]),
    DynamicShared,
    /// The address of dynamic shared memory plus this offset.
    DynamicBase(u32),
}

pub struct Step {
    pub guard: Option<Slot>,
    pub op: Op,
    /// False for the glue around an inlined call.
    pub counted: bool,
}

pub enum Op {
    Compute(Compute),
    Access(Box<Access>),
    /// `join` is where lanes that part here meet again.
    Branch {
        target: usize,
        join: usize,
        uniform: bool,
    },
    Switch {
        index: Slot,
        targets: Box<[usize]>,
        join: usize,
        uniform: bool,
    },
    Collective(Box<Collective>),
    Barrier(Box<Barrier>),
    ActiveMask(Slot),
    Fence(Scope),
    Exit,
    Trap,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Block,
    Device,
}

pub struct Access {
    /// `None` for a generic address.
    pub space: Option<Space>,
    pub base: Slot,
    pub wide_base: bool,
    pub offset: u64,
    /// The size of one lane's whole access.
    pub bytes: u32,
    pub action: Action,
    pub usage: Use,
    pub scope: Scope,
    pub acquire: bool,
    pub release: bool,
    /// `ld.global.nc`
    pub incoherent: bool,
}

/// Up to 32 bits of an access, and their register. Parts lie one after another.
pub struct Part {
    pub slot: Slot,
    pub ty: Type,
    /// Whether the register has a high half to extend into.
    pub widen: bool,
}

pub enum Action {
    Load(Vec<Part>),
    Store(Vec<Part>),
    Atomic { op: Atomic, ty: Type, old: Option<Slot>, operands: [Slot; 2] },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Atomic {
    And,
    Or,
    Xor,
    Add,
    Min,
    Max,
    Increment,
    Decrement,
    Exchange,
    CompareAndSwap,
}

/// An instruction that waits for the lanes in `members`.
pub struct Collective {
    pub members: Slot,
    pub exchange: Exchange,
    pub input: Slot,
    pub output: Slot,
    /// The predicate of `d|p`.
    pub flag: Option<Slot>,
}

#[derive(Clone, Copy)]
pub enum Exchange {
    Sync,
    Shuffle { mode: Shuffle, lane: Slot, clamp: Slot },
    Vote(Poll),
    Match { all: bool, wide: bool },
}

#[derive(Clone, Copy)]
pub enum Shuffle {
    Up,
    Down,
    Butterfly,
    Index,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Poll {
    All,
    Any,
    Uniform,
    Ballot,
    Count,
}

pub struct Barrier {
    pub id: u64,
    /// Whether all threads must arrive by this very instruction.
    pub aligned: bool,
    /// The poll of `bar.red`, its result and its predicate.
    pub reduce: Option<(Poll, Slot, Slot)>,
}

impl Kernel {
    /// The bytes of all parameters, with each of `arguments` at its offset.
    pub(crate) fn parameter_bytes<'a>(&self, arguments: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (&(offset, _), argument) in self.params.iter().zip(arguments) {
            bytes.resize(offset, 0);
            bytes.extend_from_slice(argument);
        }
        bytes
    }
}
