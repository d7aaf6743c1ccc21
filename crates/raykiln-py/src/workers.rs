//! Runs work without the GIL, on the library's threads, and stops it on Ctrl-C.

use std::num::NonZeroUsize;
use std::ops::{ControlFlow, Range};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::{PyErr, Python};
use raykiln::internal;

use crate::error::Result;

/// How often a caller lets Python handle its signals. That takes the GIL, which another thread may keep for 5 ms.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

/// The most threads that a call may use; `None` for all.
pub type Threads = Option<NonZeroUsize>;

/// Lets the work of one call look out for signals.
pub struct Signals {
    caller: ThreadId,
    checked: Mutex<Instant>,
    raised: OnceLock<PyErr>,
}

impl Signals {
    /// Says to stop once a handler has raised. Any thread may ask, but only the calling one runs handlers.
    pub fn check(&self) -> ControlFlow<()> {
        if self.raised.get().is_none() && thread::current().id() == self.caller {
            let mut checked = self.checked.lock().unwrap_or_else(PoisonError::into_inner);
            if checked.elapsed() > SIGNAL_INTERVAL {
                if let Some(Err(raised)) = Python::try_attach(|py| py.check_signals()) {
                    self.raised.get_or_init(|| raised);
                }
                *checked = Instant::now();
            }
        }
        if self.raised.get().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Runs work that cannot be stopped halfway, such as a refit.
pub fn run<R: Send>(py: Python<'_>, threads: Threads, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
    py.detach(|| internal::with_threads(threads, work))
}

/// Runs work that stops when its signals say so. What a handler has raised takes the place of its result.
pub fn run_until_signal<R: Send>(
    py: Python<'_>,
    threads: Threads,
    work: impl FnOnce(&Signals) -> Result<R> + Send,
) -> Result<R> {
    let signals =
        Signals { caller: thread::current().id(), checked: Instant::now().into(), raised: OnceLock::new() };
    let result = run(py, threads, || work(&signals));
    signals.raised.into_inner().map_or(result, |raised| Err(raised.into()))
}

/// Cuts a batch into tasks of a size.
pub fn tasks(count: usize, size: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    (0..count).step_by(size).map(move |start| start..count.min(start + size))
}

/// Does short tasks, and keeps the GIL meanwhile.
pub fn map_attached<T: Send>(threads: Threads, tasks: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
    internal::with_threads(threads, || internal::map(tasks, work));
}

/// Does the tasks, and gives their results in order. If a signal's handler raises, no further task starts.
pub fn map<T: Send, R: Send>(
    py: Python<'_>,
    threads: Threads,
    mut tasks: impl ExactSizeIterator<Item = T>,
    work: impl Fn(T) -> raykiln::Result<R> + Sync,
) -> Result<Vec<R>> {
    // A lone task cannot be stopped, and may be so short that the clock would count.
    if tasks.len() == 1
        && let Some(task) = tasks.next()
    {
        return run(py, threads, || Ok(vec![work(task)?]));
    }
    let (tasks, work) = (Vec::from_iter(tasks), &work);
    run_until_signal(py, threads, move |signals| {
        let results = internal::map(tasks, |task| signals.check().is_continue().then(|| work(task)));
        Ok(results.into_iter().flatten().collect::<raykiln::Result<_>>()?)
    })
}
