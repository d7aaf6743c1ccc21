//! The signals of one event, in the order in which they were scheduled.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use super::task::{Finished, Ready, Task};
use crate::command::support::{Label, lock};

/// The signals that are kept apart while the host does not look. Beyond this, the oldest two that have landed
/// become one, so a wait for the first is also ordered after the second.
const MAX_SIGNALS: usize = if cfg!(feature = "testing") { 4 } else { 1 << 16 };

/// Is called with the commands that finished before the signal.
pub(crate) type Listener = Box<dyn FnOnce(Finished) + Send>;

pub(crate) struct EventSignals {
    pub(crate) label: Label,
    pub(crate) state: Mutex<SignalList>,
    pub(crate) landed: Condvar,
}

#[derive(Default)]
pub(crate) struct SignalList {
    /// The highest value that has landed.
    pub(crate) value: u64,
    /// Whether every handle is gone, so that no signal can be added.
    pub(crate) is_closed: bool,
    /// The highest value that each queue has been committed to signal.
    pub(crate) promised: BTreeMap<u64, u64>,
    /// The host has seen the signals up to this value land, so they order nothing more.
    floor: u64,
    /// By rising value.
    signals: VecDeque<Signal>,
    listeners: BTreeMap<u64, Vec<Listener>>,
}

struct Signal {
    value: u64,
    task: Arc<Task>,
    /// Once it has landed, the commands before it.
    landed: Option<Finished>,
}

impl SignalList {
    fn position(&self, value: u64) -> usize {
        self.signals.partition_point(|signal| signal.value < value)
    }

    /// The first signal that reaches `value`, if one is scheduled.
    pub(crate) fn reaching(&self, value: u64) -> Option<Arc<Task>> {
        if value <= self.floor {
            return Some(Task::settled(Finished::default()));
        }
        self.signals.get(self.position(value)).map(|signal| signal.task.clone())
    }

    /// The commands before the first signal that reaches `value`, if that has landed.
    pub(crate) fn landed(&self, value: u64) -> Option<Finished> {
        if value <= self.floor {
            return Some(Finished::default());
        }
        self.signals.get(self.position(value))?.landed.clone()
    }

    /// Drops the oldest signals, as far as the host has `seen` them land.
    fn forget_seen(&mut self, seen: &Finished) {
        while let Some(Signal { value, landed: Some(finished), .. }) = self.signals.front()
            && finished.is_subset(seen)
        {
            self.floor = *value;
            self.signals.pop_front();
        }
    }

    /// Makes one of the oldest two signals if both have landed, and returns whether it did.
    fn merge_oldest(&mut self) -> bool {
        let mut oldest = self.signals.iter_mut();
        let Some(Signal { landed: Some(first), .. }) = oldest.next() else { return false };
        let Some(Signal { landed: Some(second), task, .. }) = oldest.next() else { return false };
        second.extend(first);
        *task = Task::settled(second.clone());
        self.signals.pop_front();
        true
    }

    fn is_reached_by_schedule(&self, value: u64) -> bool {
        value <= self.signals.back().map_or(self.floor, |last| last.value)
    }

    /// Lists a signal, and has the listeners for its value called after it.
    fn push(&mut self, signal: Signal, seen: &Finished, ready: &mut Ready) {
        while let Some(listeners) = self.listeners.first_entry().filter(|first| *first.key() <= signal.value)
        {
            for listener in listeners.remove() {
                Task::after(std::slice::from_ref(&signal.task), ready, listener);
            }
        }
        self.forget_seen(seen);
        while self.signals.len() >= MAX_SIGNALS && self.merge_oldest() {}
        self.signals.push_back(signal);
    }
}

impl EventSignals {
    pub(crate) fn new(label: Label) -> Self {
        Self { label, state: Mutex::default(), landed: Condvar::new() }
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, SignalList> {
        lock(&self.state)
    }

    /// Schedules a signal for when `members` have finished, or ignores it if a value as high is scheduled.
    /// The host has seen `seen` finish.
    pub(crate) fn signal(
        self: &Arc<Self>,
        value: u64,
        members: &[Arc<Task>],
        seen: &Finished,
        ready: &mut Ready,
    ) -> Arc<Task> {
        // Locked first, so that the signal cannot land before it is listed.
        let (mut state, signals) = (self.lock(), self.clone());
        if state.is_reached_by_schedule(value) {
            return Task::join(members);
        }
        let land = move |finished| signals.land(&mut signals.lock(), value, finished);
        let task = Task::after(members, ready, Box::new(land));
        state.push(Signal { value, task: task.clone(), landed: None }, seen, ready);
        task
    }

    /// A [`signal`](Self::signal) that lands now, after commands that are `finished`.
    pub(crate) fn signal_now(&self, value: u64, finished: &Finished, seen: &Finished, ready: &mut Ready) {
        let mut state = self.lock();
        if !state.is_reached_by_schedule(value) {
            state.push(Signal { value, task: Task::settled(finished.clone()), landed: None }, seen, ready);
            self.land(&mut state, value, finished.clone());
        }
    }

    fn land(&self, state: &mut SignalList, value: u64, finished: Finished) {
        let position = state.position(value);
        state.signals[position].landed = Some(finished);
        state.value = state.value.max(value);
        self.landed.notify_all();
    }

    pub(crate) fn listen(&self, value: u64, listener: Listener, ready: &mut Ready) {
        let mut state = self.lock();
        match state.reaching(value) {
            Some(signal) => drop(Task::after(&[signal], ready, listener)),
            None => state.listeners.entry(value).or_default().push(listener),
        }
    }
}
