//! Where the threads that help a call come from. The first of these that applies:
//!
//! 1. the rayon pool from which the call is made;
//! 2. the job system that the host has set;
//! 3. a pool of our own, if the host has set a count or the process is a forked child;
//! 4. rayon's global pool.
//!
//! Nothing here takes a lock, so a child cannot inherit one that is held.

use std::cell::Cell;
use std::error::Error as _;
use std::num::NonZeroUsize;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// An offer to help with a call. It returns at once if the call is over, and never panics.
pub type HelperJob = Box<dyn FnOnce() + Send>;

/// The threads that a call can ask for help.
#[derive(Clone, Copy)]
pub(super) struct Pool {
    /// How many may work on one call, with the caller.
    pub(super) threads: usize,
    /// `None` for the caller's rayon pool.
    shared: Option<&'static SharedThreads>,
}

impl Pool {
    /// Starts the threads if this is their first use.
    pub(super) fn current() -> Self {
        if rayon::current_thread_index().is_some() && !HAS_FORKED.get() {
            watch_forks();
            return Self { threads: rayon::current_num_threads(), shared: None };
        }
        match JOB_SYSTEM.get().filter(|host| host.threads > 0) {
            // A child has none of the host's threads, and the host wants none of ours.
            Some(host) => {
                Self { threads: if host.is_inherited() { 1 } else { host.threads }, shared: Some(host) }
            }
            None => {
                let own = THREADS.get().filter(|own| !own.is_inherited()).unwrap_or_else(start_by_default);
                Self { threads: own.threads, shared: Some(own) }
            }
        }
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        self.threads == other.threads && self.shared.map(ptr::from_ref) == other.shared.map(ptr::from_ref)
    }

    /// Has `job` run on another thread, sooner or later or never.
    pub(super) fn submit(&self, job: impl FnOnce() + Send + 'static) {
        match self.shared.map(|shared| &shared.runner) {
            None | Some(Runner::Rayon) => rayon::spawn(job),
            Some(Runner::Own(pool)) => pool.spawn(job),
            Some(Runner::Host(submit)) => submit(Box::new(job)),
            Some(Runner::Nobody) => {}
        }
    }
}

/// Threads that serve all callers outside a rayon pool.
struct SharedThreads {
    threads: usize,
    runner: Runner,
    /// [`FORKS`] when they were set.
    forks: usize,
    /// What `RAYON_NUM_THREADS` said then.
    variable: Option<usize>,
    /// What these replaced. Calls may still use it, so it is never freed.
    earlier: Option<&'static SharedThreads>,
}

enum Runner {
    Nobody,
    Rayon,
    Own(ThreadPool),
    Host(Box<dyn Fn(HelperJob) + Send + Sync>),
}

impl SharedThreads {
    fn new(threads: usize, runner: Runner, earlier: Option<&'static Self>) -> Self {
        watch_forks();
        Self { threads, runner, forks: FORKS.load(Relaxed), variable: variable(), earlier }
    }

    /// The caller is one of the `threads`, so one fewer is started.
    fn start(threads: usize, earlier: Option<&'static Self>) -> Result<Self, ThreadPoolBuildError> {
        if threads == 1 {
            return Ok(Self::new(1, Runner::Nobody, earlier));
        }
        let pool =
            ThreadPoolBuilder::new().num_threads(threads - 1).thread_name(|_| "raykiln".into()).build()?;
        Ok(Self::new(pool.current_num_threads() + 1, Runner::Own(pool), earlier))
    }

    /// Whether the threads were left behind in a parent process.
    fn is_inherited(&self) -> bool {
        self.forks != FORKS.load(Relaxed)
    }
}

/// The latest of some [`SharedThreads`] threads.
struct Setting(AtomicPtr<SharedThreads>);

static THREADS: Setting = Setting(AtomicPtr::new(ptr::null_mut()));
static JOB_SYSTEM: Setting = Setting(AtomicPtr::new(ptr::null_mut()));

impl Setting {
    fn get(&self) -> Option<&'static SharedThreads> {
        // SAFETY: only `replace` stores a pointer, to a value that is then neither changed nor freed.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    /// Gives `new` back if another thread has replaced its `earlier` first.
    fn replace(&self, new: SharedThreads) -> Result<(), Box<SharedThreads>> {
        let earlier = new.earlier.map_or(ptr::null(), ptr::from_ref).cast_mut();
        let new = Box::into_raw(Box::new(new));
        let exchanged = self.0.compare_exchange(earlier, new, AcqRel, Acquire);
        // SAFETY: the pointer came from a box, and no other thread has seen it.
        exchanged.map(drop).map_err(|_| unsafe { Box::from_raw(new) })
    }
}

fn variable() -> Option<usize> {
    std::env::var("RAYON_NUM_THREADS").ok()?.parse().ok().filter(|&threads| threads > 0)
}

fn default_count() -> usize {
    variable().unwrap_or_else(|| std::thread::available_parallelism().map_or(1, NonZeroUsize::get))
}

/// If the system has no threads to give, callers work alone.
#[cold]
fn start_by_default() -> &'static SharedThreads {
    /// One more than [`FORKS`] when rayon's global pool was first asked for.
    static GLOBAL_POOL: AtomicUsize = AtomicUsize::new(0);
    watch_forks();
    let (earlier, variable, process) = (THREADS.get(), variable(), FORKS.load(Relaxed) + 1);
    let threads = match earlier {
        Some(own) if !own.is_inherited() => return own,
        Some(parent) if parent.variable == variable => Some(parent.threads),
        Some(_) => Some(default_count()),
        // Merely asking the global pool for its size would start its thread.
        None if variable == Some(1) => Some(1),
        None => match GLOBAL_POOL.compare_exchange(0, process, AcqRel, Acquire) {
            // The fork came while the parent was starting it.
            Err(other) if other != process => Some(default_count()),
            _ => None,
        },
    };
    let started = match threads {
        Some(threads) => SharedThreads::start(threads, earlier).ok(),
        None => has_global_pool()
            .then(|| SharedThreads::new(rayon::current_num_threads(), Runner::Rayon, earlier)),
    };
    // If another thread was quicker, its threads serve as well.
    _ = THREADS.replace(started.unwrap_or_else(|| SharedThreads::new(1, Runner::Nobody, earlier)));
    THREADS.get().expect("one thread or another has set it")
}

/// Starts rayon's global pool unless the user has. Left to itself, rayon panics if it cannot, except on
/// WebAssembly. Only an error of the system has a source.
fn has_global_pool() -> bool {
    static HAS_STARTED: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    let start = || !ThreadPoolBuilder::new().build_global().is_err_and(|error| error.source().is_some());
    cfg!(target_family = "wasm") || *HAS_STARTED.get_or_init(start)
}

/// Why the number of threads could not be set.
#[derive(Debug)]
pub enum ThreadCountError {
    /// This process has already set it, or shared out a call.
    Started,
    /// The system's reason for giving no threads.
    Refused(String),
}

/// Sets how many threads work on a call from outside any rayon pool, with the caller. 0 is the default.
pub fn set_thread_count(threads: usize) -> Result<(), ThreadCountError> {
    let earlier = THREADS.get();
    if earlier.is_some_and(|own| !own.is_inherited()) {
        return Err(ThreadCountError::Started);
    }
    let started = SharedThreads::start(if threads == 0 { default_count() } else { threads }, earlier);
    let started = started.map_err(|error| ThreadCountError::Refused(error.to_string()))?;
    THREADS.replace(started).map_err(|_| ThreadCountError::Started)
}

/// From now on, a call from outside any rayon pool gives `submit` up to `threads - 1` jobs at a time, and uses
/// no other threads. With 0 threads, it goes back to those that it would have without a job system.
pub fn set_job_system(threads: usize, submit: impl Fn(HelperJob) + Send + Sync + 'static) {
    /// A caller keeps a queue for each thread.
    const MOST_THREADS: usize = 1024;
    let mut new =
        SharedThreads::new(threads.min(MOST_THREADS), Runner::Host(Box::new(submit)), JOB_SYSTEM.get());
    while let Err(late) = JOB_SYSTEM.replace(new) {
        new = SharedThreads { earlier: JOB_SYSTEM.get(), ..*late };
    }
}

/// The forks between the first process that shared out work and this one.
static FORKS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Whether this thread came through a fork. If it is a rayon worker, the rest of its pool did not.
    static HAS_FORKED: Cell<bool> = const { Cell::new(false) };
}

#[cfg(all(unix, not(target_family = "wasm")))]
fn watch_forks() {
    use std::sync::atomic::AtomicBool;

    type Handler = Option<extern "C" fn()>;
    unsafe extern "C" {
        fn pthread_atfork(before: Handler, in_parent: Handler, in_child: Handler) -> std::ffi::c_int;
    }
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
        HAS_FORKED.set(true);
    }
    // Threads that race here each add the handler, which does no harm.
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    if !IS_WATCHING.load(Relaxed) {
        // SAFETY: the declaration is that of POSIX, and the handler takes no lock.
        IS_WATCHING.store(unsafe { pthread_atfork(None, None, Some(in_child)) } == 0, Relaxed);
    }
}

#[cfg(not(all(unix, not(target_family = "wasm"))))]
fn watch_forks() {}
