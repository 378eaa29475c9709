//! Entry points for starting up, asking about devices, and contexts.

use std::sync::Mutex;

use super::gpu::{DEFAULT_SHARED, Gpu};
use super::{
    CURRENT, Error, GPUS, Handle, Out, Result, Text, current, demand, entry_points, gpu, gpus,
    settings,
};
use crate::settings::Mode;

/// The handle of device 0's context; the others follow.
const FIRST_CONTEXT: Handle = 0x100;
const SCHED_MASK: u32 = 7;
const SCHED_BLOCKING_SYNC: u32 = 4;

fn uuid(index: usize) -> [u8; 16] {
    (0x5100_0000_0000_4000_8000_0000_0000_0000 + ((index as u128) << 96)).to_be_bytes()
}

/// `CUDA_VISIBLE_DEVICES` lists indices or the starts of UUIDs, and ends at the first that is neither.
fn visible() -> Vec<usize> {
    let all = 0..settings().devices;
    let Ok(list) = std::env::var("CUDA_VISIBLE_DEVICES") else { return all.collect() };
    let find = |word: &str| match word.strip_prefix("GPU-") {
        Some(start) => {
            let hex = |index: usize| format!("{:032x}", u128::from_be_bytes(uuid(index)));
            let mut found = all.clone().filter(|&i| hex(i).starts_with(&start.replace('-', "")));
            found.next().filter(|_| found.next().is_none())
        }
        None => word.trim().parse().ok().filter(|index| all.contains(index)),
    };
    list.split(',').map_while(find).collect()
}

/// The numbers are those of `CUdevice_attribute`.
fn attribute(gpu: &Gpu, attribute: u32) -> Result<u32> {
    let architecture = gpu.architecture;
    Ok(match attribute {
        1..=3 => 1024,        // threads in a block, and along x and y
        4 => 64,              // along z
        5 => i32::MAX as u32, // blocks along x
        6 | 7 => 65535,       // along y and z
        8 => DEFAULT_SHARED,
        9 | 12 | 82 => 65536, // constant bytes; registers of a block and of an SM
        10 => 32,             // warp size
        13 => 1_500_000,      // kHz
        16 => settings().sms,
        17..=19 | 32 | 34 | 50 => 0, // watchdog, integrated, mapping, ECC, PCI
        20 => match gpu.mode {
            Mode::Shared => 0,
            Mode::Prohibited => 2,
            Mode::Exclusive | Mode::Busy => 3,
        },
        33 => gpu.index as u32 + 1, // PCI bus
        38 => settings().l2_bytes,
        39 => architecture.threads_per_sm,
        41 | 115 => 1, // unified addressing, memory pools
        75 => architecture.number / 10,
        76 => architecture.number % 10,
        81 => architecture.shared_per_sm,
        97 => gpu.most_shared(),
        106 => architecture.blocks_per_sm,
        111 => architecture.shared_reserved,
        _ => return Err(Error::InvalidValue),
    })
}

entry_points! {
    fn cuInit(flags: u32) {
        if settings().stub {
            return Err(Error::StubLibrary);
        }
        demand(flags == 0)?;
        settings().init_error.map(Error::numbered).map_or(Ok(()), Err)?;
        let indices = visible();
        if indices.is_empty() {
            return Err(Error::NoDevice);
        }
        if (1..indices.len()).any(|i| indices[..i].contains(&indices[i])) {
            return Err(Error::InvalidDevice);
        }
        GPUS.get_or_init(|| indices.into_iter().map(Gpu::new).map(Mutex::new).collect());
        Ok(())
    }

    fn cuDriverGetVersion(version: Out<u32>) {
        if settings().stub { Err(Error::StubLibrary) } else { version.put(settings().driver_version) }
    }

    fn cuDeviceGetCount(count: Out<i32>) {
        count.put(gpus()?.len() as i32)
    }

    fn cuDeviceGet(device: Out<i32>, ordinal: i32) {
        gpus()?.get(ordinal as usize).ok_or(Error::InvalidDevice)?;
        device.put(ordinal)
    }

    fn cuDeviceGetName(name: Text, room: i32, device: i32) {
        let number = gpu(device)?.architecture.number;
        name.put(&format!("simulated sm_{number}"), room.max(0) as usize).map(drop)
    }

    fn cuDeviceGetUuid(id: Out<[u8; 16]>, device: i32) {
        id.put(uuid(gpu(device)?.index))
    }

    fn cuDeviceGetPCIBusId(id: Text, room: i32, device: i32) {
        id.put(&format!("0000:{:02X}:00.0", gpu(device)?.index + 1), room.max(0) as usize).map(drop)
    }

    fn cuDeviceTotalMem_v2(bytes: Out<usize>, device: i32) {
        bytes.put(gpu(device)?.memory)
    }

    fn cuDeviceGetAttribute(value: Out<u32>, which: u32, device: i32) {
        value.put(attribute(&*gpu(device)?, which)?)
    }

    fn cuDevicePrimaryCtxRetain(context: Out<Handle>, device: i32) {
        let mut gpu = gpu(device)?;
        if gpu.faults.vanished() || gpu.mode == Mode::Prohibited {
            return Err(Error::Unknown);
        }
        if gpu.mode == Mode::Busy {
            return Err(Error::DeviceUnavailable);
        }
        if gpu.retained == 0 {
            std::thread::sleep(settings().start_up);
        }
        gpu.retained += 1;
        context.put(FIRST_CONTEXT + device as Handle)
    }

    fn cuDevicePrimaryCtxRelease_v2(device: i32) {
        let mut gpu = gpu(device)?;
        gpu.retained = gpu.retained.checked_sub(1).ok_or(Error::InvalidContext)?;
        if gpu.retained == 0 {
            gpu.reset();
        }
        Ok(())
    }

    fn cuDevicePrimaryCtxSetFlags_v2(device: i32, flags: u32) {
        gpu(device)?.waits_asleep = flags & SCHED_MASK == SCHED_BLOCKING_SYNC;
        Ok(())
    }

    fn cuCtxSetCurrent(context: Handle) {
        let ordinal = context.wrapping_sub(FIRST_CONTEXT);
        if ordinal >= gpus()?.len() as u64 && context != 0 {
            return Err(Error::InvalidContext);
        }
        CURRENT.set((context != 0).then_some(ordinal as i32));
        Ok(())
    }

    fn cuCtxGetCurrent(context: Out<Handle>) {
        gpus()?;
        context.put(CURRENT.get().map_or(0, |ordinal| FIRST_CONTEXT + ordinal as Handle))
    }

    fn cuCtxSynchronize() {
        current()?.finish_all()
    }
}
