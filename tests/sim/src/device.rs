//! One simulated device: its memory, the modules loaded on it, and launches.

use std::collections::HashMap;
use std::sync::Arc;

use crate::counters::Profile;
use crate::decode::{self, Names, Symbol};
use crate::exec::{self, Lessons, Schedule, Shape};
use crate::memory::Heap;
use crate::parse::{Space, Variable, parse};
use crate::program::Kernel;
use crate::stop::{Kind, Result, unknown};

const CONSTANT_BYTES: u32 = 65536;

pub struct Module {
    /// The PTX version, major and minor.
    pub version: (u32, u32),
    /// 75 for `sm_75`.
    pub target: u32,
    pub kernels: HashMap<String, Arc<Kernel>>,
    /// The address and size of each `.global` and `.const` variable.
    pub variables: HashMap<String, (u64, usize)>,
}

#[derive(Default)]
pub struct Device {
    /// Its seed moves on with each launch.
    pub schedule: Schedule,
    pub(crate) heap: Heap,
    lessons: HashMap<String, Lessons>,
}

impl Device {
    pub fn new(seed: u64) -> Self {
        Self { schedule: Schedule { seed, ..Schedule::default() }, ..Self::default() }
    }

    /// Uninitialised memory, aligned to 256 bytes.
    pub fn allocate(&mut self, bytes: usize) -> u64 {
        self.heap.allocate(bytes).base
    }

    /// Allocates a copy of `data`.
    pub fn upload(&mut self, data: &[u8]) -> u64 {
        let buffer = self.heap.allocate(data.len());
        buffer.write(0, data);
        buffer.base
    }

    pub fn free(&mut self, address: u64) {
        self.heap.buffers.retain(|buffer| buffer.base != address);
    }

    pub fn write(&mut self, address: u64, data: &[u8]) -> Result<()> {
        self.heap.span(address, data.len()).map(|(buffer, offset)| buffer.write(offset, data))
    }

    /// Bytes that nothing wrote read as 0xa5.
    pub fn read(&mut self, address: u64, len: usize) -> Result<Vec<u8>> {
        self.heap.span(address, len).map(|(buffer, offset)| buffer.read(offset..offset + len))
    }

    pub fn load(&mut self, ptx: &str) -> Result<Module> {
        let unit = parse(ptx)?;
        let (mut names, mut variables) = (Names::new(), HashMap::new());
        let within = |space: Space| unit.variables.iter().filter(move |v| v.space == space);
        let contents = |variable: &Variable| {
            let mut bytes = variable.initial.clone();
            bytes.resize(variable.bytes as usize, 0);
            bytes
        };

        let (mut bank, mut offsets) = (Vec::new(), Vec::new());
        for variable in within(Space::Const) {
            bank.resize(bank.len().next_multiple_of(variable.align as usize), 0);
            offsets.push(bank.len() as u64);
            bank.extend(contents(variable));
        }
        if bank.len() > CONSTANT_BYTES as usize {
            return unknown("more than 64 KiB of constants");
        }
        let constants = self.upload(&bank);
        for (variable, offset) in within(Space::Const).zip(offsets) {
            names.insert(variable.name.clone(), Symbol::Address(Space::Const, offset));
            variables.insert(variable.name.clone(), (constants + offset, variable.bytes as usize));
        }
        for variable in within(Space::Global) {
            let address = self.upload(&contents(variable));
            names.insert(variable.name.clone(), Symbol::Address(Space::Global, address));
            variables.insert(variable.name.clone(), (address, variable.bytes as usize));
        }

        let mut kernels = HashMap::new();
        for function in unit.functions.iter().filter(|function| function.is_kernel) {
            let kernel = decode::kernel(&unit, function, &names, constants)?;
            kernels.insert(kernel.name.clone(), Arc::new(kernel));
        }
        Ok(Module { version: unit.version, target: unit.target, kernels, variables })
    }

    /// Runs `kernel` to its end. `arguments` holds the bytes of each parameter.
    pub fn launch(
        &mut self,
        kernel: &Kernel,
        shape: Shape,
        arguments: &[&[u8]],
    ) -> Result<Profile> {
        let sizes: Vec<usize> = kernel.params.iter().map(|&(_, size)| size).collect();
        if !arguments.iter().map(|argument| argument.len()).eq(sizes.iter().copied()) {
            let message = format!("{} takes parameters of {sizes:?} bytes", kernel.name);
            return Err(Kind::Launch.stop(message));
        }
        let params = kernel.parameter_bytes(arguments.iter().copied());
        let schedule = self.schedule;
        self.schedule.seed = fastrand::Rng::with_seed(schedule.seed).u64(..);
        let lessons = self.lessons.entry(kernel.name.clone()).or_default();
        exec::launch(kernel, shape, &params, schedule, &mut self.heap, lessons)
    }
}
