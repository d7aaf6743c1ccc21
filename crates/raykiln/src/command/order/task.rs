//! The graph that is both checked and run. A task starts when the tasks that it waits for have finished.
//!
//! A task waits only for older tasks, never for the host, so every task finishes. It then lets go of its
//! work and its successors, and is only a record of order.

use std::ops::Deref;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::command_set::CommandSet;
use super::names::Name;
use super::steps;
use crate::command::support::lock;

/// A command's place in the order of its device.
#[derive(Clone)]
pub(crate) struct Command {
    pub(crate) number: u64,
    pub(crate) name: Name,
}

/// Commands that have finished. The host's access to buffers relies on that, so only a task that has waited for
/// them can make such a set.
#[derive(Clone, Default)]
pub(crate) struct Finished(CommandSet);

impl Finished {
    pub(crate) fn extend(&mut self, other: &Self) {
        self.0.extend(other);
    }
}

impl Deref for Finished {
    type Target = CommandSet;

    fn deref(&self) -> &CommandSet {
        &self.0
    }
}

/// Is told of a failed command whose result it needs, and returns whether it succeeded. Does not panic.
pub(crate) type TaskBody = Box<dyn FnOnce(Option<Command>) -> bool + Send>;

/// Tasks that wait for nothing more. Whoever gets them must have them run.
pub(crate) type Ready = Vec<Arc<Task>>;

/// A command, a join, or a callback that [`Task::after`] has made.
pub(crate) struct Task {
    /// Every command that finishes before this starts.
    before: CommandSet,
    command: Option<Command>,
    /// The queue of the command, or of all those joined if they share one.
    queue: Option<u64>,
    /// The tasks that this still waits for, and one more until it is released.
    unfinished: AtomicUsize,
    state: Mutex<TaskState>,
}

#[derive(Default)]
struct TaskState {
    work: Option<TaskBody>,
    /// Most tasks have one successor, which then costs no allocation.
    successors: (Option<Edge>, Vec<Edge>),
    finished: bool,
    /// The latest failed command among the inputs; once a command has finished, itself if it failed.
    failure: Option<Command>,
}

struct Edge {
    to: Arc<Task>,
    /// Whether `to` uses the result, so that a failure passes to it.
    is_input: bool,
}

impl Task {
    /// The task is held back until it is [released](Self::release).
    fn new(
        before: CommandSet,
        command: Option<Command>,
        queue: Option<u64>,
        work: Option<TaskBody>,
    ) -> Arc<Self> {
        let state = Mutex::new(TaskState { work, ..TaskState::default() });
        Arc::new(Self { before, command, queue, unfinished: 1.into(), state })
    }

    /// The task of a command that waits for `waits` and `inputs`, and is told if one of `inputs` fails. `enter`
    /// sees the task before it can start.
    ///
    /// # Safety
    /// `before` holds only commands that have finished when those tasks have. It becomes part of [`Finished`] sets.
    pub(crate) unsafe fn for_command(
        command: Command,
        work: TaskBody,
        before: CommandSet,
        waits: &[Arc<Self>],
        inputs: &[Arc<Self>],
        enter: impl FnOnce(&Arc<Self>),
        ready: &mut Ready,
    ) {
        let queue = command.name.origin.queue;
        let task = Self::new(before, Some(command), Some(queue), Some(work));
        waits.iter().for_each(|earlier| task.wait_for(earlier, false));
        inputs.iter().for_each(|earlier| task.wait_for(earlier, true));
        enter(&task);
        task.release(ready);
    }

    /// A join of commands that have finished already.
    pub(crate) fn settled(commands: Finished) -> Arc<Self> {
        let task = Self::new(commands.0, None, None, None);
        task.release(&mut Ready::new());
        task
    }

    /// Finishes when `members` have, and passes on their failures.
    pub(crate) fn join(members: &[Arc<Self>]) -> Arc<Self> {
        let queue = members.first().and_then(|first| first.queue);
        let queue = queue.filter(|_| members.iter().all(|member| member.queue == queue));
        let task = Self::new(Self::closure(members), None, queue, None);
        members.iter().for_each(|member| task.wait_for(member, true));
        task.release(&mut Ready::new());
        task
    }

    /// Calls `work` with all that has finished, once `members` have.
    pub(crate) fn after(
        members: &[Arc<Self>],
        ready: &mut Ready,
        work: Box<dyn FnOnce(Finished) + Send>,
    ) -> Arc<Self> {
        let before = Self::closure(members);
        let finished = before.clone();
        let work = move |_| {
            work(Finished(finished));
            true
        };
        let task = Self::new(before, None, None, Some(Box::new(work)));
        members.iter().for_each(|member| task.wait_for(member, false));
        task.release(ready);
        task
    }

    /// The commands that have finished when `members` have.
    pub(crate) fn closure(members: &[Arc<Self>]) -> CommandSet {
        steps::count(members.len());
        let mut all = CommandSet::default();
        // The latest tends to include the others.
        members.iter().rev().for_each(|member| all.extend(&member.before));
        for command in members.iter().filter_map(|member| member.command.as_ref()) {
            all.insert(command.number);
        }
        all
    }

    pub(crate) fn before(&self) -> &CommandSet {
        &self.before
    }

    pub(crate) fn command(&self) -> Option<&Command> {
        self.command.as_ref()
    }

    pub(crate) fn queue(&self) -> Option<u64> {
        self.queue
    }

    /// Whether all that this stands for is among `commands`.
    pub(crate) fn is_within(&self, commands: &CommandSet) -> bool {
        match &self.command {
            Some(command) => commands.contains(command.number),
            None => self.before.is_subset(commands),
        }
    }

    /// This depends on timing, so no report may depend on it.
    pub(crate) fn has_finished(&self) -> bool {
        lock(&self.state).finished
    }

    /// Only before this task is released.
    fn wait_for(self: &Arc<Self>, earlier: &Self, is_input: bool) {
        steps::count(1);
        let mut state = lock(&earlier.state);
        if !state.finished {
            self.unfinished.fetch_add(1, Ordering::Relaxed);
            let edge = Edge { to: self.clone(), is_input };
            match &mut state.successors {
                (first @ None, _) => *first = Some(edge),
                (_, rest) => rest.push(edge),
            }
        } else if let Some(failure) = state.failure.as_ref().filter(|_| is_input) {
            self.inherit(failure);
        }
    }

    fn inherit(&self, failure: &Command) {
        let kept = &mut lock(&self.state).failure;
        if kept.as_ref().is_none_or(|kept| kept.number < failure.number) {
            *kept = Some(failure.clone());
        }
    }

    /// Lets the task start when those that it waits for have finished.
    fn release(self: &Arc<Self>, ready: &mut Ready) {
        if self.count_down() {
            if self.has_work() { ready.push(self.clone()) } else { self.finish(ready) }
        }
    }

    /// Returns whether nothing holds the task back any longer.
    fn count_down(&self) -> bool {
        self.unfinished.fetch_sub(1, Ordering::AcqRel) == 1
    }

    fn has_work(&self) -> bool {
        self.command.is_some() || lock(&self.state).work.is_some()
    }

    /// Runs a ready task, and adds those that it frees to `ready`.
    pub(crate) fn run(&self, ready: &mut Ready) {
        let mut state = lock(&self.state);
        let (work, failure) = (state.work.take(), state.failure.take());
        drop(state);
        assert_eq!(self.unfinished.load(Ordering::Acquire), 0, "the task is not ready");
        if !work.expect("a task runs once")(failure) {
            lock(&self.state).failure.clone_from(&self.command);
        }
        self.finish(ready);
    }

    /// Joins finish here and now, in a loop since they can form a chain of any length.
    fn finish(&self, ready: &mut Ready) {
        let mut joins = Vec::new();
        self.free_successors(ready, &mut joins);
        while let Some(join) = joins.pop() {
            join.free_successors(ready, &mut joins);
        }
    }

    fn free_successors(&self, ready: &mut Ready, joins: &mut Vec<Arc<Self>>) {
        let mut state = lock(&self.state);
        state.finished = true;
        let ((first, rest), failure) = (std::mem::take(&mut state.successors), state.failure.clone());
        drop(state);
        for Edge { to, is_input } in first.into_iter().chain(rest) {
            if let Some(failure) = failure.as_ref().filter(|_| is_input) {
                to.inherit(failure);
            }
            if to.count_down() {
                if to.has_work() { ready.push(to) } else { joins.push(to) }
            }
        }
    }
}
