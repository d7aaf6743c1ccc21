//! Where commands and handlers run, and how the host waits for them.
//!
//! Commands have a pool of their own and never block, so a wait from any other thread ends. Handlers may
//! block, so they stay out of that pool. Without the `parallel` feature, both run on the thread that makes
//! them ready.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(super) use self::backend::Workers;
use super::support::lock;
use crate::error::{Error, Result};

/// Whether a thread can sleep until another wakes it.
const CAN_BLOCK: bool = !cfg!(all(target_family = "wasm", not(target_feature = "atomics")));

thread_local! {
    static IN_COMMAND: Cell<bool> = const { Cell::new(false) };
    /// The handlers whose turn this thread holds.
    static TURN: RefCell<Option<Arc<Handlers>>> = const { RefCell::new(None) };
}

/// Whether this thread works for a queue, and not for the host.
pub(super) fn in_command() -> bool {
    IN_COMMAND.get()
}

fn turn() -> Option<Arc<Handlers>> {
    TURN.try_with(|turn| turn.borrow().clone()).ok().flatten()
}

pub(super) fn in_handler() -> bool {
    turn().is_some()
}

/// Waits until `state` is `done`, and returns it unless the time ran out.
pub(super) fn wait_until<'a, T>(
    (state, changed): (&'a Mutex<T>, &Condvar),
    timeout: Duration,
    done: impl Fn(&T) -> bool,
) -> Result<Option<MutexGuard<'a, T>>> {
    if in_command() {
        return Err(Error::WaitInsideCommand);
    }
    if !done(&lock(state)) {
        // What a handler waits for may be up to the handlers behind it.
        let turn = turn();
        if let Some(handlers) = &turn {
            lock(&handlers.0).runners -= 1;
            handlers.start();
        }
        if CAN_BLOCK {
            let waited = changed.wait_timeout_while(lock(state), timeout, |state| !done(state));
            drop(waited.unwrap_or_else(PoisonError::into_inner));
        }
        if let Some(handlers) = &turn {
            lock(&handlers.0).runners += 1;
        }
    }
    Ok(Some(lock(state)).filter(|state| done(state)))
}

/// The handlers of one device. They run one after another, except that one which waits lets the next start.
#[derive(Default)]
pub(super) struct Handlers(Mutex<Backlog>);

#[derive(Default)]
struct Backlog {
    handlers: VecDeque<Box<dyn FnOnce() + Send>>,
    runners: usize,
}

impl Handlers {
    /// The handler, which must not panic, runs after the next [`start`](Self::start).
    pub(super) fn push(&self, handler: Box<dyn FnOnce() + Send>) {
        lock(&self.0).handlers.push_back(handler);
    }

    /// May run handlers on this thread, which must hold no lock.
    pub(super) fn start(self: &Arc<Self>) {
        let mut backlog = lock(&self.0);
        if backlog.runners == 0 && !backlog.handlers.is_empty() {
            backlog.runners = 1;
            drop(backlog);
            let handlers = self.clone();
            backend::detach(Box::new(move || handlers.run()));
        }
    }

    fn run(self: Arc<Self>) {
        let outer = TURN.replace(Some(self.clone()));
        while let Some(handler) = self.next() {
            handler();
        }
        TURN.set(outer);
    }

    fn next(&self) -> Option<Box<dyn FnOnce() + Send>> {
        let mut backlog = lock(&self.0);
        let next = if backlog.runners == 1 { backlog.handlers.pop_front() } else { None };
        backlog.runners -= usize::from(next.is_none());
        next
    }
}

#[cfg(feature = "parallel")]
mod backend {
    use rayon::prelude::*;
    use rayon::{ThreadPool, ThreadPoolBuilder};

    use super::{Error, IN_COMMAND, Result};
    use crate::command::order::Ready;

    /// A worker that waits for part of its command takes on others meanwhile, on the same stack.
    const STACK_BYTES: usize = 16 << 20;

    /// Dropping it does not wait: the threads end when their work has.
    pub(crate) struct Workers(ThreadPool);

    impl Workers {
        pub(crate) fn new(threads: usize) -> Result<Self> {
            let builder = ThreadPoolBuilder::new()
                .num_threads(threads)
                .stack_size(STACK_BYTES)
                .thread_name(|number| format!("raykiln-{number}"))
                .start_handler(|_| IN_COMMAND.set(true));
            builder.build().map(Self).map_err(|error| Error::NoThreads { reason: error.to_string() })
        }

        pub(crate) fn count(&self) -> usize {
            self.0.current_num_threads()
        }

        pub(crate) fn launch(&self, ready: Ready) {
            if !ready.is_empty() {
                self.0.spawn(move || run(ready));
            }
        }
    }

    /// Unlike a fork of `parallel`, rayon lets a worker that has done its share take on other commands.
    fn run(tasks: Ready) {
        tasks.par_iter().with_max_len(1).for_each(|task| {
            let mut ready = Ready::new();
            task.run(&mut ready);
            // A chain stays on one thread.
            while ready.len() == 1 {
                ready.swap_remove(0).run(&mut ready);
            }
            if !ready.is_empty() {
                rayon::spawn(move || run(ready));
            }
        });
    }

    /// The thread is a pool of one, so that a handler's direct calls need no thread of the global pool,
    /// all of which may be waiting for that handler.
    pub(super) fn detach(work: Box<dyn FnOnce() + Send>) {
        let builder = ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "raykiln-handlers".into());
        match builder.stack_size(STACK_BYTES).build() {
            Ok(pool) => pool.spawn(work),
            Err(_) => work(),
        }
    }
}

#[cfg(not(feature = "parallel"))]
mod backend {
    use std::cell::RefCell;
    use std::collections::VecDeque;
    use std::sync::Arc;

    use super::{IN_COMMAND, Result};
    use crate::command::order::{Ready, Task};

    thread_local! {
        /// What a running task has asked for, which must wait until it returns.
        static TASKS: RefCell<Ready> = const { RefCell::new(Ready::new()) };
        static DETACHED: RefCell<Vec<Box<dyn FnOnce() + Send>>> = const { RefCell::new(Vec::new()) };
    }

    pub(crate) struct Workers;

    impl Workers {
        pub(crate) fn new(_threads: usize) -> Result<Self> {
            Ok(Self)
        }

        pub(crate) fn count(&self) -> usize {
            0
        }

        pub(crate) fn launch(&self, mut ready: Ready) {
            if ready.is_empty() {
                return;
            }
            if IN_COMMAND.replace(true) {
                return TASKS.with_borrow_mut(|tasks| tasks.append(&mut ready));
            }
            let mut backlog: VecDeque<Arc<Task>> = ready.drain(..).collect();
            while let Some(task) = backlog.pop_front() {
                task.run(&mut ready);
                backlog.extend(ready.drain(..).chain(TASKS.take()));
            }
            IN_COMMAND.set(false);
            DETACHED.take().into_iter().for_each(|work| work());
        }
    }

    pub(super) fn detach(work: Box<dyn FnOnce() + Send>) {
        if IN_COMMAND.get() { DETACHED.with_borrow_mut(|detached| detached.push(work)) } else { work() }
    }
}
