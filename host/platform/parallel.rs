//! Spreads a stream of independent tasks over threads.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

/// How many cores this process may use, after CPU affinity and control-group quotas.
pub(crate) fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// Locks `mutex` even after a panic, which reaches the user by another way.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `aside` on a thread of its own while this one runs `work`, or afterwards if no thread is to be had.
pub(crate) fn meanwhile<A: Send, W>(
    aside: impl Fn() -> A + Sync,
    work: impl FnOnce() -> W,
) -> (A, W) {
    thread::scope(|scope| {
        let spawned = thread::Builder::new().spawn_scoped(scope, &aside);
        let done = work();
        match spawned.map(|thread| thread.join()) {
            Ok(Ok(result)) => (result, done),
            Ok(Err(panic)) => std::panic::resume_unwind(panic),
            Err(_) => (aside(), done),
        }
    })
}

/// Does what `for task in tasks { collect(work(task)?) }` would, with `work` on `threads`. So the
/// error is that of the earliest task that fails, however the threads are timed.
pub(crate) fn in_order<T, R: Send, E: Send>(
    threads: usize,
    tasks: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<R, E> + Sync,
    collect: impl FnMut(R) + Send,
) -> Result<(), E> {
    let (tasks, failed) = (Mutex::new(tasks.fuse().zip(0u64..)), AtomicBool::new(false));
    // The results that wait for an earlier one, and the index that is due.
    let results = Mutex::new((BTreeMap::new(), 0, collect));
    let next = || Some(lock(&tasks)).filter(|_| !failed.load(Relaxed))?.next();
    let drive = || {
        while let Some((task, index)) = next() {
            let result = work(task);
            failed.fetch_or(result.is_err(), Relaxed);
            let (waiting, due, collect) = &mut *lock(&results);
            waiting.insert(index, result);
            while waiting.get(due).is_some_and(Result::is_ok) {
                waiting.remove(due).into_iter().flatten().for_each(&mut *collect);
                *due += 1;
            }
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // Without a thread to spare, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, drive);
        }
        drive();
    });
    let (waiting, ..) = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    waiting.into_values().try_for_each(|result| result.map(drop))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_earliest_failure_wins_even_if_it_comes_last() {
        let work = |task: u64| {
            thread::sleep(Duration::from_millis(if task == 50 { 30 } else { task % 2 }));
            if task == 50 || task > 60 { Err(task) } else { Ok(task) }
        };
        let mut seen = Vec::new();
        assert_eq!(in_order(4, 0.., work, |task| seen.push(task)), Err(50));
        assert!(seen.into_iter().eq(0..50));
    }
}
