//! The queue and the command buffer of Metal 4's model.

use std::sync::Arc;

use super::event::Event;
use super::recording::{Encoder, Recorder, Script, ScriptStep};
use super::resources::{Registry, ResidencySet};
use super::schedule::QueueHandle;
use super::submission::Submission;
use super::support::labelled;
use crate::error::Result;

/// A queue that tracks nothing. Only barriers, fences and events order its commands, and all that they use must
/// be in a [`ResidencySet`]. A clone is the same queue. Dropping it does not wait, and what was committed still
/// runs.
///
/// ```
/// use raykiln::command::{Device, Stages};
///
/// let device = Device::new()?;
/// let (queue, set, buffer) = (device.explicit_queue(), device.residency_set(), device.buffer(4)?);
/// set.add(&buffer)?;
/// set.commit();
/// queue.add_residency_set(&set)?;
///
/// let mut commands = device.explicit_command_buffer();
/// let mut encoder = commands.encoder();
/// encoder.fill_buffer(buffer.range(..2), 7)?;
/// encoder.barrier(Stages::BLIT, Stages::BLIT)?;
/// encoder.copy_buffer(buffer.range(..2), buffer.range(2..))?;
/// encoder.end();
/// queue.commit(&commands.end())?.wait()?;
/// assert_eq!(buffer.to_vec::<u8>()?, [7; 4]);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTL4CommandQueue", "VkQueue", "ID3D12CommandQueue"))]
#[derive(Clone)]
pub struct ExplicitQueue(pub(super) Arc<QueueHandle>);

labelled!(ExplicitQueue, |queue| queue.0.label);

impl ExplicitQueue {
    /// Checks the commands and lets them start, as [`CommandBuffer::commit`](super::CommandBuffer::commit) does.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for a recording of another device. The errors of its
    /// commands come from the submission.
    #[doc(alias("vkQueueSubmit"))]
    pub fn commit(&self, recording: &Recording) -> Result<Submission> {
        let scheduler = self.0.scheduler.clone();
        scheduler.registry.check_same(&recording.registry, || recording.label())?;
        let progress = self.0.prepare(&recording.script, recording.label());
        self.0.commit(recording.script.clone(), Some(progress.clone()), None);
        Ok(Submission { scheduler, progress })
    }

    /// [`commit`](Self::commit) for several recordings, which take consecutive places in the queue. It gives a
    /// submission for each. If one is refused, none is committed.
    ///
    /// # Errors
    /// Those of [`commit`](Self::commit).
    #[doc(alias("ExecuteCommandLists"))]
    pub fn commit_many<'r>(
        &self,
        recordings: impl IntoIterator<Item = &'r Recording>,
    ) -> Result<Vec<Submission>> {
        let (scheduler, recordings) = (&self.0.scheduler, Vec::from_iter(recordings));
        let prepare = |recording: &&Recording| {
            scheduler.registry.check_same(&recording.registry, || recording.label())?;
            Ok(Submission {
                scheduler: scheduler.clone(),
                progress: self.0.prepare(&recording.script, recording.label()),
            })
        };
        let submissions = recordings.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        let pairs = recordings.iter().zip(&submissions);
        self.0.commit_all(
            pairs.map(|(recording, submission)| (recording.script.clone(), submission.progress.clone())),
        );
        Ok(submissions)
    }

    /// Raises `event` to `value` once all the queue's earlier commands are over, even if some failed.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an event of another device.
    pub fn signal_event(&self, event: &Event, value: u64) -> Result<()> {
        event
            .signals(&self.0.scheduler.registry)
            .map(|event| self.commit_step(ScriptStep::Signal(event, value)))
    }

    /// Holds back all the queue's later commands until `event` reaches `value`. If it never can, the next
    /// command buffer fails.
    ///
    /// # Errors
    /// [`Error::WrongDevice`](crate::Error::WrongDevice) for an event of another device.
    pub fn wait_for_event(&self, event: &Event, value: u64) -> Result<()> {
        event
            .signals(&self.0.scheduler.registry)
            .map(|event| self.commit_step(ScriptStep::Wait(event, value)))
    }

    fn commit_step(&self, step: ScriptStep) {
        let mut script = Script::default();
        script.steps.push(step);
        self.0.commit(Arc::new(script), None, None);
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

/// Commands for an [`ExplicitQueue`], while they are being encoded.
///
/// Only what [`end`](Self::end) gives can be committed:
///
/// ```compile_fail,E0308
/// let device = raykiln::command::Device::new()?;
/// device.explicit_queue().commit(&device.explicit_command_buffer())?;
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTL4CommandBuffer", "VkCommandBuffer", "ID3D12GraphicsCommandList4"))]
pub struct ExplicitCommandBuffer(pub(super) Recorder);

labelled!(ExplicitCommandBuffer, |commands| commands.0.label);

impl ExplicitCommandBuffer {
    /// Begins an encoder.
    pub fn encoder(&mut self) -> Encoder<'_> {
        Encoder::begin(&mut self.0)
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
        self.0.use_residency_sets(&Vec::from_iter(sets))
    }

    /// Ends the encoding.
    pub fn end(self) -> Recording {
        Recording { registry: self.0.registry.clone(), label: self.label(), script: self.0.finish() }
    }
}

/// An ended [`ExplicitCommandBuffer`]. It can be committed any number of times, to any explicit queue of its
/// device, and reads its buffers afresh each time. It keeps its resources alive.
#[derive(Clone)]
pub struct Recording {
    registry: Arc<Registry>,
    label: String,
    script: Arc<Script>,
}

impl Recording {
    /// The command buffer's label.
    pub fn label(&self) -> String {
        self.label.clone()
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Recording").field(&self.label).finish()
    }
}
