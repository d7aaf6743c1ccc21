//! The queues of one device, and the lock under which they take their steps.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::progress::SubmissionState;
use super::queue_state::{Context, Cursor, Obstacle, QueueEntry, QueueState};
use super::run::Run;
use crate::command::order::{CommitInfo, EventSignals, Listener, Model, Name, Task};
use crate::command::recording::{Script, ScriptStep};
use crate::command::resources::{AttachedSets, Registry, ResidencySet, ResidentSets};
use crate::command::support::{Clock, Label, lock};
use crate::command::workers::{self, Handlers, Workers};
use crate::error::Result;

pub(crate) struct Scheduler {
    pub(crate) registry: Arc<Registry>,
    pub(crate) handlers: Arc<Handlers>,
    pub(crate) workers: Workers,
    clock: Clock,
    state: Mutex<Queues>,
    resumed: Condvar,
}

struct Queues {
    context: Context,
    states: BTreeMap<u64, QueueState>,
    /// The queues that have items.
    busy: BTreeSet<u64>,
    /// Those of them that a task will resume, when the writers in their way have finished.
    paused: BTreeSet<u64>,
}

impl Scheduler {
    pub(crate) fn new(threads: usize) -> Result<Arc<Self>> {
        let (registry, handlers) = (Registry::new(), Arc::<Handlers>::default());
        let (ready, hazards) = Default::default();
        let context =
            Context { registry: registry.clone(), handlers: handlers.clone(), commands: 0, ready, hazards };
        let (states, busy, paused) = Default::default();
        let state = Mutex::new(Queues { context, states, busy, paused });
        let workers = Workers::new(threads)?;
        Ok(Arc::new(Self {
            registry,
            handlers,
            workers,
            clock: Clock::start(),
            state,
            resumed: Condvar::new(),
        }))
    }

    /// Makes a change, and schedules all that it allows.
    fn update(self: &Arc<Self>, change: &mut dyn FnMut(&mut Queues)) {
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
    fn advance(self: &Arc<Self>, Queues { context, states, busy, paused }: &mut Queues) -> bool {
        let mut has_moved = false;
        busy.retain(|&queue| {
            let Some(stream) = states.get_mut(&queue) else { return false };
            if !paused.contains(&queue) {
                has_moved |= stream.advance(context);
                if let Some(Obstacle::Writers(writers)) = &stream.obstacle {
                    paused.insert(queue);
                    let scheduler = self.clone();
                    let resume = move |_| scheduler.update(&mut |state| _ = state.paused.remove(&queue));
                    Task::after(writers, &mut context.ready, Box::new(resume));
                }
            }
            let is_busy = !stream.items.is_empty();
            if stream.is_closed && !is_busy {
                states.remove(&queue);
            }
            is_busy
        });
        has_moved
    }

    /// Signals an event from the host.
    pub(crate) fn signal(self: &Arc<Self>, event: &Arc<EventSignals>, value: u64) {
        let (seen, seen_by_all) = (self.registry.host.seen(), self.registry.host.seen_by_all());
        self.update(&mut |state| event.signal_now(value, &seen, &seen_by_all, &mut state.context.ready));
    }

    /// Notes that the last handle to an event is gone.
    pub(crate) fn close(self: &Arc<Self>, event: &EventSignals) {
        self.update(&mut |_| event.lock().is_closed = true);
    }

    /// Wraps a handler of the user's, so that it runs as one that has seen some commands finish.
    pub(crate) fn handler(&self, handler: Box<dyn FnOnce() + Send>) -> Listener {
        let registry = self.registry.clone();
        Box::new(move |finished| registry.host.handle(finished, handler))
    }

    /// What a queue is waiting for.
    pub(crate) fn describe_obstacle(&self, queue: u64) -> Option<String> {
        match lock(&self.state).states.get(&queue)?.obstacle.as_ref()? {
            Obstacle::Reservation => Some("a command buffer that is enqueued and not committed".into()),
            Obstacle::Event(event, value) => Some(format!("{} to reach {value}", event.label.get())),
            Obstacle::Writers(_) => None,
        }
    }
}

impl Queues {
    /// Fails one wait that can never be met, if there is one. A queue has hope if the host can still move it,
    /// or if a queue that has hope is committed to signal what it waits for.
    fn abandon_hopeless_wait(&mut self) -> bool {
        let wait = |queue| match &self.states.get(queue)?.obstacle {
            Some(Obstacle::Event(event, value)) if event.lock().is_closed => Some((*queue, (event, *value))),
            _ => None,
        };
        let mut doubtful: BTreeMap<_, _> = self.busy.iter().filter_map(wait).collect();
        let signallers = |&(event, value): &(&Arc<EventSignals>, u64)| -> Vec<u64> {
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
        hopeless.and_then(|queue| self.states.get_mut(&queue)).map(QueueState::abandon_wait).is_some()
    }

    fn stream(&mut self, queue: u64) -> &mut QueueState {
        self.busy.insert(queue);
        self.states.entry(queue).or_default()
    }
}

/// A queue of either model. Dropping it waits for nothing, and cancels nothing.
pub(crate) struct QueueHandle {
    pub(crate) scheduler: Arc<Scheduler>,
    pub(crate) label: Label,
    key: u64,
    model: Model,
    sets: Mutex<AttachedSets>,
}

impl QueueHandle {
    pub(crate) fn new(scheduler: &Arc<Scheduler>, model: Model) -> Arc<Self> {
        let key = scheduler.registry.serial();
        let (label, sets) = (Label::new("queue", key), Mutex::default());
        Arc::new(Self { scheduler: scheduler.clone(), label, key, model, sets })
    }

    pub(crate) fn add_residency_sets(&self, sets: &[&ResidencySet]) -> Result<()> {
        lock(&self.sets).add(sets, &self.scheduler.registry, &self.label)
    }

    pub(crate) fn remove_residency_sets(&self, sets: &[&ResidencySet]) {
        lock(&self.sets).remove(sets);
    }

    /// Keeps a place at the back, and returns its ticket.
    pub(crate) fn reserve(&self) -> u64 {
        let ticket = self.scheduler.registry.serial();
        self.scheduler
            .update(&mut |state| state.stream(self.key).items.push_back(QueueEntry::Reserved(ticket)));
        ticket
    }

    pub(crate) fn cancel(&self, ticket: u64) {
        self.place(Some(ticket), None);
    }

    /// The first half of a commit, which lets handlers be added before anything runs.
    pub(crate) fn prepare(&self, script: &Script, label: String) -> Arc<SubmissionState> {
        let (names, queue_label) = (script.names.clone(), self.label.get());
        SubmissionState::new(Arc::new(CommitInfo {
            names,
            label,
            queue: self.key,
            queue_label,
            model: self.model,
        }))
    }

    /// Puts a script in the place of `ticket`, or at the back. Without `progress`, nobody hears how it ends.
    pub(crate) fn commit(
        &self,
        script: Arc<Script>,
        progress: Option<Arc<SubmissionState>>,
        ticket: Option<u64>,
    ) {
        self.place(ticket, Some(self.item(script, progress)));
    }

    /// Puts scripts at the back, with nothing of another thread's between them.
    pub(crate) fn commit_all(&self, scripts: impl Iterator<Item = (Arc<Script>, Arc<SubmissionState>)>) {
        let mut items: Vec<_> = scripts.map(|(script, progress)| self.item(script, Some(progress))).collect();
        self.scheduler.update(&mut |state| state.stream(self.key).items.extend(items.drain(..)));
    }

    /// Does all of a commit but to take a place in the queue.
    fn item(&self, script: Arc<Script>, progress: Option<Arc<SubmissionState>>) -> QueueEntry {
        let mut resident = ResidentSets::default();
        resident.sample(&lock(&self.sets));
        resident.sample(&script.sets);
        for step in &script.steps {
            if let ScriptStep::Signal(event, value) = step {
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
        QueueEntry::Committed(Cursor {
            run,
            seen: self.scheduler.registry.host.seen(),
            is_reported,
            step: None,
        })
    }

    fn place(&self, ticket: Option<u64>, mut item: Option<QueueEntry>) {
        self.scheduler.update(&mut |state| {
            let items = &mut state.stream(self.key).items;
            let is_ours =
                |ticket, item: &QueueEntry| matches!(item, QueueEntry::Reserved(kept) if *kept == ticket);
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
        match state.states.get_mut(&self.key) {
            Some(stream) if !stream.items.is_empty() => stream.is_closed = true,
            _ => drop(state.states.remove(&self.key)),
        }
    }
}
