//! The queue and the command buffer of Metal's classic model.

use std::sync::Arc;

use super::event::Event;
use super::order::Model;
use super::recording::{Encoder, Recorder, ScriptStep};
use super::resources::ResidencySet;
use super::schedule::{Phase, QueueHandle, Status};
use super::submission::{Handler, Submission};
use super::support::labelled;
use crate::error::Result;

/// A queue that orders its commands by the tracked resources that they share: a write waits for earlier reads,
/// and all that follows waits for the write. Other commands run in parallel.
///
/// Untracked resources need a [`Fence`](super::Fence), and other queues an [`Event`]. A clone is the same queue.
/// Dropping it does not wait, and what was committed still runs.
#[doc(alias("MTLCommandQueue"))]
#[derive(Clone)]
pub struct Queue(pub(super) Arc<QueueHandle>);

labelled!(Queue, |queue| queue.0.label);

impl Queue {
    /// An empty command buffer for this queue.
    #[doc(alias("makeCommandBuffer"))]
    pub fn command_buffer(&self) -> CommandBuffer {
        let recorder = Recorder::new(&self.0.scheduler.registry, Model::Classic);
        let reservation = Reservation { queue: self.0.clone(), ticket: None };
        CommandBuffer { recorder, reservation, handlers: Vec::new(), signalled: Vec::new() }
    }

    /// Attaches a set to every command buffer that is committed from now on.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for a set of another device, and
    /// [`Error::LimitExceeded`](crate::Error::LimitExceeded) beyond 32 sets.
    pub fn add_residency_set(&self, set: &ResidencySet) -> Result<()> {
        self.add_residency_sets([set])
    }

    /// [`add_residency_set`](Self::add_residency_set) for several at once. If one is refused, none is attached.
    ///
    /// # Errors
    /// Those of [`add_residency_set`](Self::add_residency_set).
    #[doc(alias = "addResidencySets")]
    pub fn add_residency_sets<'s>(&self, sets: impl IntoIterator<Item = &'s ResidencySet>) -> Result<()> {
        self.0.add_residency_sets(&Vec::from_iter(sets))
    }

    /// Undoes [`add_residency_set`](Self::add_residency_set).
    pub fn remove_residency_set(&self, set: &ResidencySet) {
        self.remove_residency_sets([set]);
    }

    /// [`remove_residency_set`](Self::remove_residency_set) for several at once.
    #[doc(alias = "removeResidencySets")]
    pub fn remove_residency_sets<'s>(&self, sets: impl IntoIterator<Item = &'s ResidencySet>) {
        self.0.remove_residency_sets(&Vec::from_iter(sets));
    }
}

/// Commands for a [`Queue`], to be committed once. It keeps their resources alive until they have run.
///
/// A commit uses it up:
///
/// ```compile_fail,E0382
/// let commands = raykiln::command::Device::new()?.queue().command_buffer();
/// commands.commit();
/// commands.commit();
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTLCommandBuffer"))]
pub struct CommandBuffer {
    recorder: Recorder,
    reservation: Reservation,
    handlers: Vec<(Phase, Handler)>,
    /// Until the commit, these handles show that the events may yet be signalled.
    signalled: Vec<Event>,
}

/// Gives up its place in the queue if it is dropped.
struct Reservation {
    queue: Arc<QueueHandle>,
    ticket: Option<u64>,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.ticket.inspect(|&ticket| self.queue.cancel(ticket));
    }
}

labelled!(CommandBuffer, |commands| commands.recorder.label);

impl CommandBuffer {
    /// Begins an encoder.
    pub fn encoder(&mut self) -> Encoder<'_> {
        Encoder::begin(&mut self.recorder)
    }

    /// Raises `event` to `value` once all the queue's earlier commands are over, even if some failed.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an event of another device.
    #[doc(alias("encodeSignalEvent"))]
    pub fn signal_event(&mut self, event: &Event, value: u64) -> Result<()> {
        self.recorder.script.steps.push(ScriptStep::Signal(event.signals(&self.recorder.registry)?, value));
        self.signalled.push(event.clone());
        Ok(())
    }

    /// Holds back all the queue's later commands until `event` reaches `value`.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an event of another device.
    #[doc(alias("encodeWaitForEvent"))]
    pub fn wait_for_event(&mut self, event: &Event, value: u64) -> Result<()> {
        self.recorder.script.steps.push(ScriptStep::Wait(event.signals(&self.recorder.registry)?, value));
        Ok(())
    }

    /// Attaches a set to this command buffer.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for a set of another device, and
    /// [`Error::LimitExceeded`](crate::Error::LimitExceeded) beyond 32 sets.
    pub fn use_residency_set(&mut self, set: &ResidencySet) -> Result<()> {
        self.use_residency_sets([set])
    }

    /// [`use_residency_set`](Self::use_residency_set) for several at once. If one is refused, none is attached.
    ///
    /// # Errors
    /// Those of [`use_residency_set`](Self::use_residency_set).
    #[doc(alias = "useResidencySets")]
    pub fn use_residency_sets<'s>(&mut self, sets: impl IntoIterator<Item = &'s ResidencySet>) -> Result<()> {
        self.recorder.use_residency_sets(&Vec::from_iter(sets))
    }

    /// Has a [handler](Submission#handlers) called when the queue comes to this command buffer.
    #[doc(alias("addScheduledHandler"))]
    pub fn on_scheduled(&mut self, handler: impl FnOnce(&Submission) + Send + 'static) {
        self.handlers.push((Phase::Scheduled, Box::new(handler)));
    }

    /// Has a [handler](Submission#handlers) called when it is over, with or without an error.
    #[doc(alias("addCompletedHandler"))]
    pub fn on_completed(&mut self, handler: impl FnOnce(&Submission) + Send + 'static) {
        self.handlers.push((Phase::Completed, Box::new(handler)));
    }

    /// Takes a place in the queue now. Those behind it wait until it is committed or dropped.
    pub fn enqueue(&mut self) {
        self.reservation.ticket.get_or_insert_with(|| self.reservation.queue.reserve());
    }

    /// [`Status::NotEnqueued`] or [`Status::Enqueued`]. The submission has the later ones.
    pub fn status(&self) -> Status {
        if self.reservation.ticket.is_some() { Status::Enqueued } else { Status::NotEnqueued }
    }

    /// Checks the commands and lets them start.
    ///
    /// This waits for a command only if the check needs what that command writes: the ids or the addresses that a
    /// descriptor's buffers hold, or the indices of a mesh whose vertices run to the end of a buffer that holds
    /// more than that mesh.
    pub fn commit(mut self) -> Submission {
        let (queue, label) = (self.reservation.queue.clone(), self.label());
        let script = self.recorder.finish();
        let progress = queue.prepare(&script, label);
        let submission = Submission { scheduler: queue.scheduler.clone(), progress: progress.clone() };
        self.handlers.into_iter().for_each(|(phase, handler)| submission.add_handler(phase, handler));
        queue.commit(script, Some(progress), self.reservation.ticket.take());
        submission
    }
}
