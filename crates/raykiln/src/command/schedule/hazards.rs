//! Finds what one command must wait for, and whether the program has ordered it so.

use std::sync::Arc;

use crate::command::order::{Command, CommandSet, Finished, Model, Name, Ready, Task, TaskBody};
use crate::command::recording::Access;
use crate::error::Error;

/// The commands that the host has seen finish.
#[derive(Clone, Copy)]
pub(super) struct Seen<'a> {
    /// Outside handlers.
    pub(super) by_all: &'a Finished,
    /// Also in the handlers that have committed to this queue.
    pub(super) by_queue: &'a Finished,
}

/// Is reused from command to command, for its memory.
#[derive(Default)]
pub(super) struct Hazards {
    /// What the command waits for: what it is ordered after, and also what it races with. So even a refused
    /// command follows all that it conflicts with, and can stand for them in a history.
    waits: Vec<Arc<Task>>,
    /// The writers of what it reads.
    inputs: Vec<Arc<Task>>,
    /// The commands that finish before it starts.
    before: CommandSet,
    /// How many of `waits` that set covers.
    covered: usize,
}

impl Hazards {
    /// Starts on a command that waits for `gate`, and returns its first race. Each of `accesses` comes with
    /// whether it is tracked.
    pub(super) fn find<'a>(
        &mut self,
        name: &Name,
        gate: Option<&Arc<Task>>,
        accesses: impl Iterator<Item = (&'a Access, bool)> + Clone,
        seen: Seen,
    ) -> Option<Error> {
        self.waits.extend(gate.cloned());
        self.before = Task::closure(&self.waits);
        self.covered = self.waits.len();

        // Tracking comes first, since the order that it gives counts for the other accesses too.
        let (queue, mut crosses_queues) = (Some(name.origin.queue), false);
        for (access, _) in accesses.clone().filter(|&(_, is_tracked)| is_tracked) {
            self.visit(access, seen, &mut |task| {
                crosses_queues |= task.queue() != queue;
                task.queue() == queue
            });
        }
        self.cover();

        let mut race = None;
        for (access, _) in accesses.filter(|&(_, is_tracked)| crosses_queues || !is_tracked) {
            self.visit(access, seen, &mut |_| true);
            if race.is_none() && self.covered < self.waits.len() {
                race = self.describe_race(access, name);
            }
        }
        self.cover();
        race
    }

    fn describe_race(&self, access: &Access, name: &Name) -> Option<Error> {
        let Access { resource, range, mode, .. } = access;
        let first = resource.with_history(|history| history.unordered(range, *mode, &self.before))?;
        let is_undeclared = name.origin.model == Model::Classic
            && first.name.origin.queue == name.origin.queue
            && resource.is_tracked();
        let remedy = match is_undeclared {
            true => "pass it to use_resource before the second".into(),
            false => first.name.remedy(name),
        };
        let resource = resource.label();
        Some(Error::Race { first: first.name.to_string(), second: name.to_string(), resource, remedy })
    }

    /// Waits for the conflicts that are not ordered yet, as far as `may_wait` allows.
    fn visit(&mut self, access: &Access, seen: Seen, may_wait: &mut dyn FnMut(&Arc<Task>) -> bool) {
        access.resource.with_history(|history| {
            history.forget_seen(seen.by_all);
            history.conflicts(&access.range, access.mode, &mut |task, wrote| {
                if !task.is_within(&self.before) {
                    if !may_wait(task) {
                        return false;
                    }
                    self.waits.push(task.clone());
                }
                if wrote && access.mode.reads() && !task.is_within(seen.by_queue) {
                    self.inputs.push(task.clone());
                }
                true
            });
        });
    }

    fn cover(&mut self) {
        if self.covered < self.waits.len() {
            self.before.extend(&Task::closure(&self.waits[self.covered..]));
            self.covered = self.waits.len();
        }
    }

    /// Makes the command's task, which waits for all that was found. `enter` sees it before it can start.
    pub(super) fn launch(
        &mut self,
        (command, work): (Command, TaskBody),
        enter: impl FnOnce(&Arc<Task>),
        ready: &mut Ready,
    ) {
        let before = std::mem::take(&mut self.before);
        // SAFETY: `find` and `cover` have put in `before` only what precedes the tasks in `waits`.
        unsafe { Task::for_command(command, work, before, &self.waits, &self.inputs, enter, ready) };
        self.waits.clear();
        self.inputs.clear();
    }
}
