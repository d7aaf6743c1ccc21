//! Runs work without the GIL, in thread pools that a fork cannot break, and stops it on Ctrl-C.
//!
//! A forked child has none of its parent's threads, and rayon's global pool cannot be replaced. So that one
//! is never used: every call of the library that may share out work is made inside one of these.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::Python;
use pyo3::exceptions::PyRuntimeError;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Failure, Result};

/// How often a waiting caller lets Python handle its signals.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// The pools of one size grow to this many threads for each core.
const THREADS_PER_CORE: usize = 4;

/// The most threads that a call may use; `None` for all.
pub type Threads = Option<NonZeroUsize>;

/// Locked only under the GIL, which whoever forks holds too. So no child finds it locked.
static POOLS: Mutex<Pools> = Mutex::new(Pools { process: 0, cores: 0, pools: Vec::new() });

struct Pools {
    process: u32,
    cores: usize,
    pools: Vec<Arc<ThreadPool>>,
}

/// A call has a pool to itself, so that it does not queue behind a long one from another Python thread. Only
/// a crowd of calls shares, as it would otherwise start thousands of threads.
fn pool(_gil: Python<'_>, threads: Threads) -> Result<Arc<ThreadPool>> {
    let mut all = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if all.process != std::process::id() {
        // Dropping a pool would signal threads that are gone, through locks that they may have held.
        std::mem::forget(std::mem::take(&mut all.pools));
        let asked = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
        all.cores = asked.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
        all.process = std::process::id();
    }
    let size = threads.map_or(all.cores, |threads| threads.get().min(all.cores));
    let suitable = || all.pools.iter().filter(|pool| pool.current_num_threads() == size);
    let is_crowded = suitable().count() * size >= THREADS_PER_CORE * all.cores;
    if let Some(pool) = suitable().min_by_key(|pool| Arc::strong_count(pool))
        && (Arc::strong_count(pool) == 1 || is_crowded)
    {
        return Ok(pool.clone());
    }
    let built = ThreadPoolBuilder::new().num_threads(size).thread_name(|_| "raykiln".into()).build();
    let pool = built.map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))?;
    let pool = Arc::new(pool);
    all.pools.push(pool.clone());
    Ok(pool)
}

/// Runs work that cannot be stopped halfway, such as a build.
pub fn run<R: Send>(py: Python<'_>, threads: Threads, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
    let pool = pool(py, threads)?;
    py.detach(|| pool.install(work))
}

/// The threads of one batch of queries.
pub struct Workers<'py> {
    py: Python<'py>,
    /// `None` for a single query. That cannot be shared out, and costs less than waking a thread.
    pool: Option<Arc<ThreadPool>>,
}

impl<'py> Workers<'py> {
    pub fn new(py: Python<'py>, threads: Threads, queries: usize) -> Result<Self> {
        Ok(Self { py, pool: (queries > 1).then(|| pool(py, threads)).transpose()? })
    }

    /// Does the tasks, and gives their results in order. If a signal's handler raises, no further task starts.
    pub fn map<T: Send, R: Send>(
        &self,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> raykiln::Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let (tasks, work) = (Vec::from_iter(tasks), &work);
        let Some(pool) = &self.pool else {
            return Ok(self.py.detach(|| tasks.into_iter().map(work).collect::<raykiln::Result<_>>())?);
        };
        let is_stopped = &AtomicBool::new(false);
        let results = self.py.detach(|| {
            pool.in_place_scope(|scope| {
                let (sender, receiver) = mpsc::channel();
                scope.spawn(move |_| {
                    let attempt = |task| (!is_stopped.load(Ordering::Relaxed)).then(|| work(task));
                    _ = sender.send(tasks.into_par_iter().with_max_len(1).map(attempt).collect::<Vec<_>>());
                });
                wait(&receiver).inspect_err(|_| is_stopped.store(true, Ordering::Relaxed))
            })
        })?;
        Ok(results.into_iter().flatten().collect::<raykiln::Result<_>>()?)
    }
}

fn wait<R>(receiver: &mpsc::Receiver<R>) -> Result<R> {
    loop {
        match receiver.recv_timeout(SIGNAL_INTERVAL) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Timeout) => {
                Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))?
            }
            // The scope then passes on the panic itself.
            Err(RecvTimeoutError::Disconnected) => return Err(Failure::state("a worker thread panicked")),
        }
    }
}
