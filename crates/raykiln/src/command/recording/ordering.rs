//! The encoder's calls that order commands or make resources resident.

use super::encoder::Encoder;
use super::script::{Fence, ScriptStep};
use crate::command::order::{Barrier, Model, Stages};
use crate::command::resources::Allocation;
use crate::error::{Error, Result};

impl Encoder<'_> {
    /// Makes this encoder's later commands in the stages `before` wait for its earlier ones in the stages
    /// `after`. Explicit model only.
    ///
    /// # Errors
    /// [`Error::WrongModel`] in a classic encoder, and [`Error::InvalidStages`] for a bit that is none of
    /// [`Stages`].
    #[doc(alias("vkCmdPipelineBarrier", "ResourceBarrier"))]
    pub fn barrier(&mut self, after: Stages, before: Stages) -> Result<()> {
        self.require(Model::Explicit, "barrier")?;
        self.check_stages(after | before)?;
        self.push(ScriptStep::Barrier { barrier: Barrier::Encoder, after, before })
    }

    /// Makes this encoder's later commands in the stages `before` wait for those of the queue's earlier
    /// encoders in the stages `after`. Bits of stages that raykiln lacks are ignored.
    ///
    /// # Errors
    /// It cannot fail at present.
    pub fn consumer_barrier(&mut self, after: Stages, before: Stages) -> Result<()> {
        self.push(ScriptStep::Barrier { barrier: Barrier::Consumer, after, before })
    }

    /// Makes the commands of the queue's later encoders in the stages `before` wait for all earlier commands in
    /// the stages `after`. Bits of stages that raykiln lacks are ignored. Explicit model only.
    ///
    /// # Errors
    /// [`Error::WrongModel`] in a classic encoder.
    pub fn producer_barrier(&mut self, after: Stages, before: Stages) -> Result<()> {
        self.require(Model::Explicit, "producer_barrier")?;
        self.push(ScriptStep::Barrier { barrier: Barrier::Producer, after, before })
    }

    /// Makes later waits for `fence` wait for this encoder's earlier commands in the stages `after`.
    ///
    /// # Errors
    /// [`Error::WrongDevice`] for a fence of another device, and [`Error::InvalidStages`] for a bit that is
    /// none of [`Stages`].
    pub fn update_fence(&mut self, fence: &Fence, after: Stages) -> Result<()> {
        self.check_fence(fence, after)?;
        self.updated.insert(fence.0.key);
        self.push(ScriptStep::UpdateFence(fence.clone(), after))
    }

    /// Makes this encoder's later commands in the stages `before` wait for `fence`, which this encoder must not
    /// have updated.
    ///
    /// # Errors
    /// [`Error::FenceWaitAfterUpdate`], and those of [`update_fence`](Self::update_fence).
    pub fn wait_for_fence(&mut self, fence: &Fence, before: Stages) -> Result<()> {
        self.check_fence(fence, before)?;
        if self.updated.contains(&fence.0.key) {
            return Err(Error::FenceWaitAfterUpdate { label: fence.label(), encoder: self.label() });
        }
        self.push(ScriptStep::WaitForFence(fence.clone(), before))
    }

    /// Declares a buffer, a structure or a heap that this encoder's later commands reach without naming it: by
    /// an id, by an address, or below a traced structure. It is then resident and, if tracked, ordered. Classic
    /// model only.
    ///
    /// # Errors
    /// [`Error::WrongModel`] in an explicit encoder, and [`Error::WrongDevice`] for an object of another
    /// device.
    #[doc(alias("useResource", "useHeap"))]
    pub fn use_resource(&mut self, resource: impl Into<Allocation>) -> Result<()> {
        self.use_resources([resource])
    }

    /// [`use_resource`](Self::use_resource) for several at once. If one is refused, none is declared.
    ///
    /// # Errors
    /// Those of [`use_resource`](Self::use_resource).
    #[doc(alias = "useResources", alias = "useHeaps")]
    pub fn use_resources(
        &mut self,
        resources: impl IntoIterator<Item = impl Into<Allocation>>,
    ) -> Result<()> {
        self.require(Model::Classic, "use_resource")?;
        let keyed = Allocation::keyed(resources, &self.recorder.registry)?.into_iter();
        self.recorder
            .script
            .steps
            .extend(keyed.map(|(key, _allocation)| ScriptStep::Use { key, _allocation }));
        Ok(())
    }

    fn push(&mut self, step: ScriptStep) -> Result<()> {
        self.recorder.script.steps.push(step);
        Ok(())
    }

    fn require(&self, model: Model, call: &'static str) -> Result<()> {
        let remedy = match model {
            _ if model == self.recorder.model => return Ok(()),
            Model::Explicit => "it is classic, so use tracked resources or a fence between two encoders",
            Model::Classic => "it is explicit, so use a residency set",
        };
        Err(Error::WrongModel { label: self.recorder.label.get(), call, remedy })
    }

    fn check_stages(&self, stages: Stages) -> Result<()> {
        match stages.difference(Stages::all()).bits() {
            0 => Ok(()),
            bits => Err(Error::InvalidStages { label: self.label(), bits }),
        }
    }

    fn check_fence(&self, fence: &Fence, stages: Stages) -> Result<()> {
        self.recorder.registry.check_same(&fence.0.registry, || fence.label())?;
        self.check_stages(stages)
    }
}
