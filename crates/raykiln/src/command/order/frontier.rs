//! A growing group of tasks that can be waited for as one.

use std::sync::Arc;

use super::task::Task;

#[derive(Default)]
pub(crate) struct Frontier(Vec<Arc<Task>>);

impl Frontier {
    /// Bounds the memory of a group that nobody waits for.
    const MAX_LOOSE: usize = if cfg!(feature = "testing") { 4 } else { 256 };

    pub(crate) fn add(&mut self, task: &Arc<Task>) {
        // In a chain, the new task stands for the old ones, and no join is needed.
        while self.0.last().is_some_and(|last| Arc::ptr_eq(last, task) || last.is_within(task.before())) {
            self.0.pop();
        }
        self.0.push(task.clone());
        if self.0.len() >= Self::MAX_LOOSE {
            self.as_one();
        }
    }

    /// One task that finishes when all have, unless there are none.
    pub(crate) fn as_one(&mut self) -> Option<&Arc<Task>> {
        if self.0.len() > 1 {
            let join = Task::join(&self.0);
            self.0.clear();
            self.0.push(join);
        }
        self.0.first()
    }

    pub(crate) fn add_all(&mut self, other: &mut Self) {
        if let Some(all) = other.as_one() {
            self.add(all);
        }
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }
}
