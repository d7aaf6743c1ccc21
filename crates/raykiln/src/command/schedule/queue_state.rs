//! The steps that one queue has yet to schedule, and the scheduling of each.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::descendants::Outlook;
use super::hazards::{Hazards, Seen};
use super::indirect::IndirectUses;
use super::progress::Phase;
use super::run::{Job, Run};
use crate::command::order::{Barriers, Command, EventSignals, Finished, Model, Name, Ready, Task};
use crate::command::recording::{Access, AccessOrigin, Fence, ScriptStep, check_disjoint};
use crate::command::resources::Registry;
use crate::command::support::{contain, lock};
use crate::command::workers::Handlers;
use crate::error::{Error, Result};

/// What the queues of a device share while they schedule.
pub(super) struct Context {
    pub(super) registry: Arc<Registry>,
    pub(super) handlers: Arc<Handlers>,
    /// The number of commands so far.
    pub(super) commands: u64,
    pub(super) ready: Ready,
    pub(super) hazards: Hazards,
}

pub(super) enum QueueEntry {
    /// A place that is kept for the command buffer with this ticket.
    Reserved(u64),
    Committed(Cursor),
}

pub(super) struct Cursor {
    pub(super) run: Arc<Run>,
    /// What the committing thread had seen finish.
    pub(super) seen: Finished,
    /// False for the signal or the wait of an explicit queue, whose errors nobody would hear of.
    pub(super) is_reported: bool,
    /// The next step, once the queue has come to the script.
    pub(super) step: Option<usize>,
}

/// Why a queue cannot go on.
pub(super) enum Obstacle {
    Reservation,
    Event(Arc<EventSignals>, u64),
    /// Commands that write ids, addresses or indices which the next command reads.
    Writers(Vec<Arc<Task>>),
}

#[derive(Default)]
pub(super) struct QueueState {
    pub(super) items: VecDeque<QueueEntry>,
    pub(super) obstacle: Option<Obstacle>,
    pub(super) is_closed: bool,
    barriers: Barriers,
    /// The keys that this encoder has passed to `use_resource`.
    used: BTreeSet<u64>,
    /// A mistake that is no one command's. After a wait that failed, the rest of the script is refused.
    error: Option<Error>,
}

impl QueueState {
    /// Schedules as far as it can, and returns whether it took a step.
    pub(super) fn advance(&mut self, context: &mut Context) -> bool {
        let mut has_moved = false;
        self.obstacle = None;
        while let Some(item) = self.items.pop_front() {
            let QueueEntry::Committed(mut cursor) = item else {
                self.obstacle = Some(Obstacle::Reservation);
                self.items.push_front(item);
                break;
            };
            let start = cursor.step;
            self.obstacle = self.schedule(&mut cursor, context).err();
            if self.obstacle.is_some() {
                has_moved |= cursor.step != start;
                self.items.push_front(QueueEntry::Committed(cursor));
                break;
            }
            self.complete(cursor, context);
            has_moved = true;
        }
        has_moved
    }

    /// Skips the wait that the queue stands at.
    pub(super) fn abandon_wait(&mut self) {
        if let (
            Some(Obstacle::Event(event, value)),
            Some(QueueEntry::Committed(Cursor { step: Some(step), .. })),
        ) = (self.obstacle.take(), self.items.front_mut())
        {
            self.error = Some(Error::WaitNeverMet { label: event.label.get(), value });
            *step += 1;
        }
    }

    fn schedule(&mut self, cursor: &mut Cursor, context: &mut Context) -> Result<(), Obstacle> {
        let Cursor { run, seen, step, .. } = cursor;
        let step = step.get_or_insert_with(|| {
            self.barriers.learn(seen);
            run.progress.enter(Phase::Scheduled, seen.clone(), &context.handlers);
            0
        });
        // Whatever let the queue go on came after all that the host has seen by now.
        let seen_by_all = context.registry.host.seen_by_all();
        self.barriers.learn(&seen_by_all);
        let queue = run.progress.origin.queue;
        while let Some(next) = run.script.steps.get(*step) {
            match next {
                ScriptStep::BeginEncoder => {
                    self.barriers.begin_encoder();
                    self.used.clear();
                }
                &ScriptStep::Command(position) => {
                    self.schedule_command(run, position, &seen_by_all, context)?
                }
                &ScriptStep::Barrier { barrier, after, before } => {
                    self.barriers.barrier(barrier, after, before)
                }
                ScriptStep::UpdateFence(fence, after) => {
                    self.barriers.update_fence(lock(&fence.0.updates).entry(queue).or_default(), *after);
                }
                ScriptStep::WaitForFence(fence, before) => {
                    let mut updates = lock(&fence.0.updates);
                    if let Some(updates) = updates.get_mut(&queue) {
                        self.barriers.wait_for_fence(updates, *before);
                    } else if !updates.is_empty() {
                        self.refuse_fence(fence, run);
                    }
                }
                ScriptStep::Use { key, .. } => _ = self.used.insert(*key),
                ScriptStep::Signal(event, value) => {
                    let ready = &mut context.ready;
                    self.barriers.milestone(|work| event.signal(*value, work, &seen_by_all, ready));
                }
                ScriptStep::Wait(event, value) => {
                    let signal = event.lock().reaching(*value);
                    self.barriers.wait_for(signal.ok_or_else(|| Obstacle::Event(event.clone(), *value))?);
                }
            }
            *step += 1;
        }
        Ok(())
    }

    fn refuse_fence(&mut self, fence: &Fence, run: &Run) {
        let queue = run.progress.origin.queue_label.clone();
        self.error.get_or_insert(Error::FenceAcrossQueues { label: fence.label(), queue });
    }

    /// Command buffers complete in the order of their queue.
    fn complete(&mut self, Cursor { run, is_reported, .. }: Cursor, context: &mut Context) {
        let (error, handlers) = (self.error.take_if(|_| is_reported), context.handlers.clone());
        let complete = move |finished| {
            // Resources are let go first, so that whoever waits finds them freed. That may run the user's
            // destructors, which is why it is left to a worker.
            let progress = run.progress.clone();
            let _ = contain(|| drop(run));
            progress.complete(error, finished, &handlers);
            handlers.start();
        };
        self.barriers.milestone(|work| Task::after(work, &mut context.ready, Box::new(complete)));
    }

    fn schedule_command(
        &mut self,
        run: &Arc<Run>,
        position: usize,
        seen_by_all: &Finished,
        context: &mut Context,
    ) -> Result<(), Obstacle> {
        let (known, command) = (self.barriers.known().clone(), run.script.command(position));
        for written in command.1.iter().filter(|access| access.mode.writes()) {
            written.resource.unsettle(&written.range);
        }
        let outlook = Outlook {
            registry: &context.registry,
            known: &known,
            seen_by_all,
            resident: &run.resident,
            used: (run.progress.origin.model == Model::Classic).then_some(&self.used),
        };
        let mut found = IndirectUses::default();
        // SAFETY: the context is behind the scheduler's lock.
        let searched = contain(|| unsafe { found.search(command, outlook) });
        if !found.awaited.is_empty() {
            return Err(Obstacle::Writers(found.awaited));
        }
        let name = Name { origin: run.progress.origin.clone(), position };
        let (kind, named) = (name.kind(), command.1);
        // A fault of ours fails one command, and does not leave the queue stuck.
        let searched =
            searched.unwrap_or_else(|message| Err(Error::Panicked { command: name.to_string(), message }));
        let accesses = named.iter().chain(&found.accesses);

        let tracked = accesses.clone().map(|access| {
            (
                access,
                name.origin.model == Model::Classic
                    && access.resource.is_tracked()
                    && is_declared(access, &self.used),
            )
        });
        let race = context.hazards.find(
            &name,
            self.barriers.gate(kind),
            tracked,
            Seen { by_all: seen_by_all, by_queue: &known },
        );
        let check = || {
            searched?;
            if !found.accesses.is_empty() {
                check_disjoint(named, &found.accesses)?;
            }
            accesses.clone().try_for_each(|access| self.check(access, run, &name))
        };
        let abandoned = self.error.as_ref().filter(|error| matches!(error, Error::WaitNeverMet { .. }));
        // A forgotten `use_resource` causes a race as well, so the cause goes first.
        let refusal = abandoned.cloned().or_else(|| match (check().err(), race) {
            (Some(error @ Error::NotResident { .. }), _) | (_, Some(error)) | (Some(error), None) => {
                Some(error)
            }
            (None, None) => None,
        });

        let (number, will_run) = (context.commands, refusal.is_none());
        context.commands += 1;
        let (resolved, refusal) = (found.resolved, refusal.map(Box::new));
        let job = Job { run: run.clone(), position, resolved, refusal, known };
        // SAFETY: the task waits for every conflict in the histories, and is entered in them before it is
        // released, so later commands and the host keep clear of it. The encoder or `check` has refused overlaps.
        let work = Box::new(move |failed| unsafe { job.run(failed) });
        let enter = |task: &Arc<Task>| {
            for Access { resource, range, mode, .. } in accesses {
                resource.record(range, *mode, task, seen_by_all, will_run);
                if mode.writes() {
                    resource.plan_children(number, &found.children);
                }
            }
            if let Some(group) = &found.group {
                group.record(task, &context.registry, seen_by_all);
            }
            if let Some(slot) = run.script.size_slot(position) {
                slot.resource.release_size(&slot.range);
            }
            self.barriers.add_command(kind, task);
        };
        context.hazards.launch((Command { number, name }, work), enter, &mut context.ready);
        Ok(())
    }

    fn check(&self, access: &Access, run: &Run, name: &Name) -> Result<()> {
        let Access { resource, range, mode, origin, .. } = access;
        let model = name.origin.model;
        let is_implied =
            *origin == AccessOrigin::BelowCopy || model == Model::Classic && is_declared(access, &self.used);
        if !is_implied && !run.resident.contains(resource) {
            let remedy = match (run.resident.uncommitted(resource), model) {
                (Some(set), _) => format!("commit {set} before the command buffer"),
                (None, Model::Classic) => "pass it to use_resource first, or put it in an attached residency set".into(),
                (None, Model::Explicit) => "put it in a residency set, commit the set, and attach it to the queue or the command buffer".into(),
            };
            return Err(Error::NotResident { label: resource.label(), command: name.to_string(), remedy });
        }
        if mode.writes() {
            resource.check_not_pinned()?;
        }
        if mode.reads() && *origin != AccessOrigin::BelowCopy { resource.check_intact(range) } else { Ok(()) }
    }
}

/// Whether a classic encoder knows of the access.
fn is_declared(Access { resource, origin, .. }: &Access, used: &BTreeSet<u64>) -> bool {
    *origin != AccessOrigin::Indirect
        || used.contains(&resource.key)
        || resource.heap_key().is_some_and(|heap| used.contains(&heap))
}
