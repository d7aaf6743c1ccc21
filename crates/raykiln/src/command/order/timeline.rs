//! The signals of one event, in the order in which they were scheduled.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use super::node::{Node, Ready};
use super::set::CommandSet;
use crate::command::support::{Label, lock};

/// The signals that are kept while the host does not look. A wait for an older one takes the oldest kept.
const MAX_SIGNALS: usize = 1 << 16;

/// Is called with the commands that finished before the signal.
pub(crate) type Listener = Box<dyn FnOnce(CommandSet) + Send>;

pub(crate) struct Timeline {
    pub(crate) label: Label,
    pub(crate) state: Mutex<Signals>,
    pub(crate) landed: Condvar,
}

#[derive(Default)]
pub(crate) struct Signals {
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
    node: Arc<Node>,
    has_landed: bool,
}

impl Signals {
    fn position(&self, value: u64) -> usize {
        self.signals.partition_point(|signal| signal.value < value)
    }

    /// The first signal that reaches `value`, if one is scheduled.
    pub(crate) fn reaching(&self, value: u64) -> Option<Arc<Node>> {
        if value <= self.floor {
            return Some(Node::settled(CommandSet::default()));
        }
        self.signals.get(self.position(value)).map(|signal| signal.node.clone())
    }

    pub(crate) fn has_landed(&self, value: u64) -> bool {
        value <= self.floor || self.signals.get(self.position(value)).is_some_and(|signal| signal.has_landed)
    }
}

impl Timeline {
    pub(crate) fn new(label: Label) -> Self {
        Self { label, state: Mutex::default(), landed: Condvar::new() }
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Signals> {
        lock(&self.state)
    }

    /// Schedules a signal for when `members` have finished, or ignores it if a value as high is scheduled.
    /// The host has seen `seen` finish. A signal that is not `deferred` lands now, so its members must have
    /// finished.
    pub(crate) fn signal(
        self: &Arc<Self>,
        value: u64,
        members: &[Arc<Node>],
        deferred: bool,
        seen: &CommandSet,
        ready: &mut Ready,
    ) -> Arc<Node> {
        // Locked first, so that the signal cannot land before it is listed.
        let (mut state, timeline) = (self.lock(), self.clone());
        if value <= state.signals.back().map_or(state.floor, |last| last.value) {
            return Node::join(members);
        }
        while let Some(first) = state.signals.front().filter(|first| first.has_landed) {
            if first.node.is_within(seen) {
                state.floor = first.value;
            } else if state.signals.len() < MAX_SIGNALS {
                break;
            }
            state.signals.pop_front();
        }
        let node = match deferred {
            true => {
                Node::after(members, ready, Box::new(move |_| timeline.land(&mut timeline.lock(), value)))
            }
            false => Node::join(members),
        };
        state.signals.push_back(Signal { value, node: node.clone(), has_landed: false });
        if !deferred {
            self.land(&mut state, value);
        }
        while let Some(listeners) = state.listeners.first_entry().filter(|first| *first.key() <= value) {
            for listener in listeners.remove() {
                Node::after(std::slice::from_ref(&node), ready, listener);
            }
        }
        node
    }

    fn land(&self, state: &mut Signals, value: u64) {
        let position = state.position(value);
        state.signals[position].has_landed = true;
        state.value = state.value.max(value);
        self.landed.notify_all();
    }

    pub(crate) fn listen(&self, value: u64, listener: Listener, ready: &mut Ready) {
        let mut state = self.lock();
        match state.reaching(value) {
            Some(signal) => drop(Node::after(&[signal], ready, listener)),
            None => state.listeners.entry(value).or_default().push(listener),
        }
    }
}
