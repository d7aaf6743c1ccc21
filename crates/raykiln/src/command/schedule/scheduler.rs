//! The queues of one device, and the lock under which they take their steps.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::progress::Progress;
use super::run::Run;
use super::stream::{Context, Cursor, Item, Obstacle, Stream};
use crate::command::order::{Listener, Model, Name, Node, Origin, Timeline};
use crate::command::recording::{Script, Step};
use crate::command::resources::{Attached, Ledger, ResidencySet, Resident};
use crate::command::support::{Clock, Label, lock};
use crate::command::workers::{self, Handlers, Workers};
use crate::error::Result;

pub(crate) struct Scheduler {
    pub(crate) ledger: Arc<Ledger>,
    pub(crate) handlers: Arc<Handlers>,
    pub(crate) workers: Workers,
    clock: Clock,
    state: Mutex<State>,
    resumed: Condvar,
}

struct State {
    context: Context,
    streams: BTreeMap<u64, Stream>,
    /// The queues that have items.
    busy: BTreeSet<u64>,
    /// Those of them that a node will resume, when the writers in their way have finished.
    paused: BTreeSet<u64>,
}

impl Scheduler {
    pub(crate) fn new(threads: usize) -> Result<Arc<Self>> {
        let (ledger, handlers) = (Arc::<Ledger>::default(), Arc::<Handlers>::default());
        let (ready, hazards) = Default::default();
        let context =
            Context { ledger: ledger.clone(), handlers: handlers.clone(), commands: 0, ready, hazards };
        let (streams, busy, paused) = Default::default();
        let state = Mutex::new(State { context, streams, busy, paused });
        let workers = Workers::new(threads)?;
        Ok(Arc::new(Self {
            ledger,
            handlers,
            workers,
            clock: Clock::start(),
            state,
            resumed: Condvar::new(),
        }))
    }

    /// Makes a change, and schedules all that it allows.
    fn update(self: &Arc<Self>, change: &mut dyn FnMut(&mut State)) {
        let mut state = lock(&self.state);
        change(&mut state);
        while self.advance(&mut state) || state.abandon_hopeless_wait() {}
        let ready = std::mem::take(&mut state.context.ready);
        drop(state);
        self.resumed.notify_all();
        self.workers.launch(ready);
        self.handlers.start();
        // The host's next call must find these steps scheduled, or its outcome would depend on timing.
        if !workers::in_command() {
            let resumed = self.resumed.wait_while(lock(&self.state), |state| !state.paused.is_empty());
            drop(resumed.unwrap_or_else(PoisonError::into_inner));
        }
    }

    /// Gives each queue a turn, and returns whether any took a step.
    fn advance(self: &Arc<Self>, State { context, streams, busy, paused }: &mut State) -> bool {
        let mut has_moved = false;
        busy.retain(|&queue| {
            let Some(stream) = streams.get_mut(&queue) else { return false };
            if !paused.contains(&queue) {
                has_moved |= stream.advance(context);
                if let Some(Obstacle::Writers(writers)) = &stream.obstacle {
                    paused.insert(queue);
                    let scheduler = self.clone();
                    let resume = move |_| scheduler.update(&mut |state| _ = state.paused.remove(&queue));
                    Node::after(writers, &mut context.ready, Box::new(resume));
                }
            }
            let is_busy = !stream.items.is_empty();
            if stream.is_closed && !is_busy {
                streams.remove(&queue);
            }
            is_busy
        });
        has_moved
    }

    /// Signals an event from the host.
    pub(crate) fn signal(self: &Arc<Self>, event: &Arc<Timeline>, value: u64) {
        let (seen, seen_by_all) = (self.ledger.host.seen(), self.ledger.host.seen_by_all());
        self.update(&mut |state| event.signal_now(value, &seen, &seen_by_all, &mut state.context.ready));
    }

    /// Notes that the last handle to an event is gone.
    pub(crate) fn close(self: &Arc<Self>, event: &Timeline) {
        self.update(&mut |_| event.lock().is_closed = true);
    }

    /// Wraps a handler of the user's, so that it runs as one that has seen some commands finish.
    pub(crate) fn handler(&self, handler: Box<dyn FnOnce() + Send>) -> Listener {
        let ledger = self.ledger.clone();
        Box::new(move |finished| ledger.host.handle(finished, handler))
    }

    /// What a queue is waiting for.
    pub(crate) fn describe_obstacle(&self, queue: u64) -> Option<String> {
        match lock(&self.state).streams.get(&queue)?.obstacle.as_ref()? {
            Obstacle::Reservation => Some("a command buffer that is enqueued and not committed".into()),
            Obstacle::Event(event, value) => Some(format!("{} to reach {value}", event.label.get())),
            Obstacle::Writers(_) => None,
        }
    }
}

impl State {
    /// Fails one wait that can never be met, if there is one. A queue has hope if the host can still move it,
    /// or if a queue that has hope is committed to signal what it waits for.
    fn abandon_hopeless_wait(&mut self) -> bool {
        let wait = |queue| match &self.streams.get(queue)?.obstacle {
            Some(Obstacle::Event(event, value)) if event.lock().is_closed => Some((*queue, (event, *value))),
            _ => None,
        };
        let mut doubtful: BTreeMap<_, _> = self.busy.iter().filter_map(wait).collect();
        let signallers = |&(event, value): &(&Arc<Timeline>, u64)| -> Vec<u64> {
            event
                .lock()
                .promised
                .iter()
                .filter(|(_, promised)| **promised >= value)
                .map(|(&queue, _)| queue)
                .collect()
        };
        while let Some((&queue, _)) = doubtful
            .iter()
            .find(|(_, wait)| signallers(wait).iter().any(|other| !doubtful.contains_key(other)))
        {
            doubtful.remove(&queue);
        }
        // Failing a wait lets its queue's signals go, so one that nobody would ever signal is the one to fail.
        let hopeless =
            doubtful.iter().min_by_key(|(_, wait)| !signallers(wait).is_empty()).map(|(&queue, _)| queue);
        hopeless.and_then(|queue| self.streams.get_mut(&queue)).map(Stream::abandon_wait).is_some()
    }

    fn stream(&mut self, queue: u64) -> &mut Stream {
        self.busy.insert(queue);
        self.streams.entry(queue).or_default()
    }
}

/// A queue of either model. Dropping it waits for nothing, and cancels nothing.
pub(crate) struct QueueHandle {
    pub(crate) scheduler: Arc<Scheduler>,
    pub(crate) label: Label,
    key: u64,
    model: Model,
    sets: Mutex<Attached>,
}

impl QueueHandle {
    pub(crate) fn new(scheduler: &Arc<Scheduler>, model: Model) -> Arc<Self> {
        let key = scheduler.ledger.serial();
        let (label, sets) = (Label::new("queue", key), Mutex::default());
        Arc::new(Self { scheduler: scheduler.clone(), label, key, model, sets })
    }

    pub(crate) fn add_residency_sets(&self, sets: &[&ResidencySet]) -> Result<()> {
        lock(&self.sets).add(sets, &self.scheduler.ledger, &self.label)
    }

    pub(crate) fn remove_residency_sets(&self, sets: &[&ResidencySet]) {
        lock(&self.sets).remove(sets);
    }

    /// Keeps a place at the back, and returns its ticket.
    pub(crate) fn reserve(&self) -> u64 {
        let ticket = self.scheduler.ledger.serial();
        self.scheduler.update(&mut |state| state.stream(self.key).items.push_back(Item::Reserved(ticket)));
        ticket
    }

    pub(crate) fn cancel(&self, ticket: u64) {
        self.place(Some(ticket), None);
    }

    /// The first half of a commit, which lets handlers be added before anything runs.
    pub(crate) fn prepare(&self, script: &Script, label: String) -> Arc<Progress> {
        let (names, queue_label) = (script.names.clone(), self.label.get());
        Progress::new(Arc::new(Origin { names, label, queue: self.key, queue_label, model: self.model }))
    }

    /// Puts a script in the place of `ticket`, or at the back. Without `progress`, nobody hears how it ends.
    pub(crate) fn commit(&self, script: Arc<Script>, progress: Option<Arc<Progress>>, ticket: Option<u64>) {
        self.place(ticket, Some(self.item(script, progress)));
    }

    /// Puts scripts at the back, with nothing of another thread's between them.
    pub(crate) fn commit_all(&self, scripts: impl Iterator<Item = (Arc<Script>, Arc<Progress>)>) {
        let mut items: Vec<_> = scripts.map(|(script, progress)| self.item(script, Some(progress))).collect();
        self.scheduler.update(&mut |state| state.stream(self.key).items.extend(items.drain(..)));
    }

    /// Does all of a commit but to take a place in the queue.
    fn item(&self, script: Arc<Script>, progress: Option<Arc<Progress>>) -> Item {
        let mut resident = Resident::default();
        resident.sample(&lock(&self.sets));
        resident.sample(&script.sets);
        for step in &script.steps {
            if let Step::Signal(event, value) = step {
                event
                    .lock()
                    .promised
                    .entry(self.key)
                    .and_modify(|most| *most = (*most).max(*value))
                    .or_insert(*value);
            }
        }
        let is_reported = progress.is_some();
        let progress = progress.unwrap_or_else(|| self.prepare(&script, String::new()));
        for position in 0..script.names.kinds.len() {
            if let Some(slot) = script.size_slot(position) {
                slot.resource.hold_size(&slot.range, Name { origin: progress.origin.clone(), position });
            }
        }
        let run = Arc::new(Run { script, progress, resident, clock: self.scheduler.clock });
        Item::Committed(Cursor { run, seen: self.scheduler.ledger.host.seen(), is_reported, step: None })
    }

    fn place(&self, ticket: Option<u64>, mut item: Option<Item>) {
        self.scheduler.update(&mut |state| {
            let items = &mut state.stream(self.key).items;
            let is_ours = |ticket, item: &Item| matches!(item, Item::Reserved(kept) if *kept == ticket);
            match (ticket.and_then(|ticket| items.iter().position(|item| is_ours(ticket, item))), item.take())
            {
                (Some(position), Some(item)) => items[position] = item,
                (Some(position), None) => drop(items.remove(position)),
                (None, item) => items.extend(item),
            }
        });
    }
}

impl Drop for QueueHandle {
    fn drop(&mut self) {
        let mut state = lock(&self.scheduler.state);
        match state.streams.get_mut(&self.key) {
            Some(stream) if !stream.items.is_empty() => stream.is_closed = true,
            _ => drop(state.streams.remove(&self.key)),
        }
    }
}
