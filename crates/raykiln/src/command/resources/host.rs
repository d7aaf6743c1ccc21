//! The commands that the host has seen finish. Having finished is not enough to order a command before what
//! the host does next, or a report would depend on timing.

use std::cell::RefCell;
use std::sync::Mutex;

use crate::command::order::Finished;
use crate::command::support::{contain, lock};

thread_local! {
    /// The address of a `Host`, and what the handler that runs on this thread has seen.
    static SCOPE: RefCell<Option<(usize, Finished)>> = const { RefCell::new(None) };
}

/// All the program's threads count as one host. A handler runs at a time that nobody chose, so what it sees
/// orders only the commands that it commits itself.
#[derive(Default)]
pub(crate) struct Host {
    outside_handlers: Mutex<Finished>,
    in_handlers: Mutex<Finished>,
}

impl Host {
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Returns whether this thread runs one of this host's handlers.
    fn with_scope(&self, visit: impl FnOnce(&mut Finished)) -> bool {
        let visited = SCOPE.try_with(|scope| {
            let mut scope = scope.borrow_mut();
            scope.as_mut().filter(|(host, _)| *host == self.address()).map(|(_, seen)| visit(seen))
        });
        matches!(visited, Ok(Some(())))
    }

    /// What has been seen outside handlers.
    pub(crate) fn seen_by_all(&self) -> Finished {
        lock(&self.outside_handlers).clone()
    }

    /// The commands whose resources any thread may touch. A handler may have woken it by means that we cannot see.
    pub(crate) fn seen_by_any(&self) -> Finished {
        let mut seen = self.seen_by_all();
        seen.extend(&lock(&self.in_handlers));
        seen
    }

    /// What this thread's next commands are ordered after.
    pub(crate) fn seen(&self) -> Finished {
        let mut seen = self.seen_by_all();
        self.with_scope(|scope| seen.extend(scope));
        seen
    }

    pub(crate) fn see(&self, finished: &Finished) {
        let is_in_handler = self.with_scope(|scope| scope.extend(finished));
        lock(if is_in_handler { &self.in_handlers } else { &self.outside_handlers }).extend(finished);
    }

    /// Runs a handler that has seen `finished`.
    pub(crate) fn handle(&self, finished: Finished, handler: Box<dyn FnOnce() + Send>) {
        lock(&self.in_handlers).extend(&finished);
        let outer = SCOPE.replace(Some((self.address(), finished)));
        // The panic hook has reported it, and the commands are not at fault.
        let _ = contain(handler);
        SCOPE.set(outer);
    }
}
