//! The encoder, and its commands.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::access::{Access, check_disjoint};
use super::operation::{BuildOrRefit, Operation, SizeType};
use super::script::{Recorder, ScriptStep};
use super::trace::{Trace, TraceOptions};
use crate::Ray;
use crate::command::order::{CommandKind, Mode, Stages};
use crate::command::resources::{BufferRange, Registry};
use crate::descriptor::{BufferUse, Change, RefitOptions};
use crate::error::{Error, Result};
use crate::structure::{AccelerationStructure, Descriptor};

/// Adds commands to a command buffer, which it borrows. Dropping it [ends](Self::end) it.
///
/// A call captures its descriptor; buffers are read when the command runs. It fails, and adds nothing, on a
/// mistake that shows in its arguments. Other mistakes are reported by the
/// [`Submission`](crate::command::Submission).
///
/// # Errors of every command
///
/// | Error | Cause |
/// |---|---|
/// | [`Error::WrongDevice`] | A buffer or a structure belongs to another device |
/// | [`Error::RangeOutOfBounds`] | A range is not inside its buffer |
/// | [`Error::IndirectRange`] | An indirect range is given outside a descriptor |
/// | [`Error::Aliasable`] | A member of a heap has been given up |
/// | [`Error::Overlap`] | The command would write bytes that it also uses in another role |
///
/// # One encoder at a time
///
/// The borrow allows one encoder at a time, and none at a commit:
///
/// ```compile_fail,E0505
/// let mut commands = raykiln::command::Device::new()?.queue().command_buffer();
/// let encoder = commands.encoder();
/// commands.commit();
/// encoder.end();
/// # Ok::<(), raykiln::Error>(())
/// ```
///
/// ```compile_fail,E0499
/// let mut commands = raykiln::command::Device::new()?.queue().command_buffer();
/// let first = commands.encoder();
/// commands.encoder().end();
/// first.end();
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTLAccelerationStructureCommandEncoder", "MTL4ComputeCommandEncoder"))]
pub struct Encoder<'a> {
    pub(super) recorder: &'a mut Recorder,
    /// The keys of the fences that it has updated.
    pub(super) updated: BTreeSet<u64>,
    stages: Stages,
}

/// Lists the accesses of one command.
struct AccessList<'a> {
    registry: &'a Arc<Registry>,
    accesses: &'a mut Vec<Access>,
}

impl AccessList<'_> {
    fn add(&mut self, access: Access) -> Result<()> {
        access.resource.check_not_aliasable()?;
        self.accesses.push(access);
        Ok(())
    }

    fn structure(&mut self, structure: &AccelerationStructure, mode: Mode, role: &'static str) -> Result<()> {
        self.add(Access::structure(self.registry, structure, mode, role)?)
    }

    fn read(&mut self, range: &BufferRange, role: &'static str) -> Result<()> {
        self.buffer(range, Mode::Read, role)
    }

    fn buffer(&mut self, range: &BufferRange, mode: Mode, role: &'static str) -> Result<()> {
        if range.is_none() { Ok(()) } else { self.add(Access::buffer(self.registry, range, mode, role)?) }
    }

    /// Only the first `needed` bytes are written, so the rest of the range is free for other commands.
    fn write(&mut self, range: BufferRange, needed: usize, role: &'static str) -> Result<BufferRange> {
        range.check_direct()?;
        range.locate()?;
        if range.length() < needed {
            let (label, length) = (range.buffer().label(), range.length());
            return Err(Error::BufferTooShort { label, buffer: role, length, needed });
        }
        let range = range.first(needed);
        self.buffer(&range, Mode::Write, role).map(|()| range)
    }

    /// Checks the children of the structure that was added last, as if a descriptor listed them. The scheduler lists them.
    fn check_kept_children(&mut self) -> Result<()> {
        let count = self.accesses.len();
        self.accesses[count - 1].resource.clone().check_children(|children| {
            children.iter(true).try_for_each(|child| self.structure(&child, Mode::Read, "child"))?;
            check_disjoint(&self.accesses[count - 1..], &[]).map(|()| self.accesses.truncate(count))
        })
    }

    fn fit(
        &mut self,
        destination: &AccelerationStructure,
        descriptor: &Descriptor<BufferRange>,
        (source, read): (Option<AccelerationStructure>, RefitOptions),
        (scratch, needed): (Option<BufferRange>, usize),
        changes: Option<&[Change]>,
    ) -> Result<Operation> {
        let length = scratch.as_ref().map_or(Ok(0), |scratch| scratch.locate().map(|range| range.len()))?;
        if length < needed {
            return Err(Error::ScratchTooSmall { label: destination.label(), length, needed });
        }
        let scratch = scratch.map(|scratch| self.write(scratch, needed, "scratch")).transpose()?;
        let (mut has_indirect_ranges, mut has_indexed_vertices) = (false, false);
        let captured = descriptor.try_map(&mut |range, BufferUse { role, length }| {
            if !role.is_read(read) {
                return Ok(BufferRange::none());
            }
            range.locate()?;
            has_indirect_ranges |= range.is_indirect();
            has_indexed_vertices |= length.is_none();
            if range.is_indirect() {
                return self.read(range, role.name()).map(|()| range.clone());
            }
            let Some(length) = length else {
                // The scheduler lists this read, once the indices have told its length.
                return range.check_usable(self.registry).map(|()| range.clone());
            };
            let read = range.clone().first(length);
            self.read(&read, role.name()).map(|()| read)
        })?;
        for child in descriptor.children() {
            if child.resource_id() == destination.resource_id() {
                return Err(Error::Cycle { label: child.label() });
            }
            self.structure(child, Mode::Read, "child")?;
        }
        let destination = destination.clone();
        Ok(Operation::BuildOrRefit(Box::new(BuildOrRefit {
            destination,
            descriptor: captured,
            scratch,
            source,
            read,
            changes: changes.map(<[Change]>::to_vec),
            has_indirect_ranges,
            has_indexed_vertices,
        })))
    }
}

impl<'a> Encoder<'a> {
    pub(in crate::command) fn begin(recorder: &'a mut Recorder) -> Self {
        recorder.script.steps.push(ScriptStep::BeginEncoder);
        recorder.names.encoders.push((recorder.names.kinds.len(), None));
        Self { recorder, updated: BTreeSet::new(), stages: Stages::empty() }
    }

    /// The name in errors.
    pub fn label(&self) -> String {
        self.recorder.names.encoder_label(self.recorder.names.encoders.len() - 1)
    }

    /// Sets the name in errors.
    pub fn set_label(&mut self, label: &str) {
        if let Some((_, own)) = self.recorder.names.encoders.last_mut() {
            *own = Some(label.to_owned());
        }
    }

    /// The stages of the commands so far.
    pub fn stages(&self) -> Stages {
        self.stages
    }

    /// Gives the command buffer back.
    #[doc(alias("endEncoding"))]
    pub fn end(self) {}

    fn add(
        &mut self,
        kind: CommandKind,
        describe: &mut dyn FnMut(&mut AccessList) -> Result<Operation>,
    ) -> Result<()> {
        let Recorder { registry, script, names, .. } = &mut *self.recorder;
        let first = script.accesses.len();
        let operation = describe(&mut AccessList { registry, accesses: &mut script.accesses })
            .and_then(|operation| check_disjoint(&script.accesses[first..], &[]).map(|()| operation))
            .inspect_err(|_| script.accesses.truncate(first))?;
        script.steps.push(ScriptStep::Command(script.commands.len()));
        script.commands.push((operation, first..script.accesses.len()));
        names.kinds.push(kind);
        self.stages |= kind.stage();
        Ok(())
    }

    /// Adds an [`AccelerationStructure::build`]. It uses only as much of `scratch` as the descriptor's sizes
    /// ask for.
    ///
    /// # Errors
    /// [`Error::DestinationTooSmall`], [`Error::ScratchTooSmall`], [`Error::Cycle`] if the destination is among
    /// the children, those of [`Descriptor::sizes`], and those of [every
    /// command](Self#errors-of-every-command).
    #[doc(alias("vkCmdBuildAccelerationStructuresKHR", "BuildRaytracingAccelerationStructure"))]
    pub fn build(
        &mut self,
        destination: &AccelerationStructure,
        descriptor: &Descriptor<BufferRange>,
        scratch: BufferRange,
    ) -> Result<()> {
        let (sizes, capacity, mut scratch) = (descriptor.sizes()?, destination.capacity(), Some(scratch));
        if capacity < sizes.structure {
            return Err(Error::DestinationTooSmall {
                label: destination.label(),
                capacity,
                needed: sizes.structure,
            });
        }
        self.add(CommandKind::Build, &mut |uses| {
            uses.structure(destination, Mode::Write, "destination")?;
            uses.fit(
                destination,
                descriptor,
                (None, RefitOptions::all()),
                (scratch.take(), sizes.build_scratch),
                None,
            )
        })
    }

    /// Adds an [`AccelerationStructure::refit`], in place. The scratch may be left out if its size is 0.
    ///
    /// # Errors
    /// Those of [`refit_with`](Self::refit_with).
    #[doc(alias("refitAccelerationStructure"))]
    pub fn refit(
        &mut self,
        structure: &AccelerationStructure,
        descriptor: &Descriptor<BufferRange>,
        scratch: Option<BufferRange>,
    ) -> Result<()> {
        self.refit_with(structure, descriptor, RefitOptions::all(), None, scratch)
    }

    /// Adds an [`AccelerationStructure::refit_with`], which is in place if `destination` is `None` or is
    /// `source`. Buffers that `options` leaves out are ignored, and may be [`BufferRange::none`].
    ///
    /// # Errors
    /// [`Error::UnknownFlags`] for the options, [`Error::Cycle`] if the destination is among the children,
    /// those of [`Descriptor::sizes`], and those of [every command](Self#errors-of-every-command). Whether the
    /// descriptor fits the structure is reported by the submission.
    pub fn refit_with(
        &mut self,
        source: &AccelerationStructure,
        descriptor: &Descriptor<BufferRange>,
        options: RefitOptions,
        destination: Option<&AccelerationStructure>,
        mut scratch: Option<BufferRange>,
    ) -> Result<()> {
        options.check("refit")?;
        let (needed, destination) = (descriptor.sizes()?.refit_scratch, destination.unwrap_or(source));
        let read = if descriptor.is_of_instances() { RefitOptions::all() } else { options };
        self.add(CommandKind::Refit, &mut |uses| {
            if source.resource_id() == destination.resource_id() {
                uses.structure(destination, Mode::Update, "destination")?;
            } else {
                uses.structure(destination, Mode::Write, "destination")?;
                uses.structure(source, Mode::Read, "source")?;
            }
            uses.fit(destination, descriptor, (Some(source.clone()), read), (scratch.take(), needed), None)
        })
    }

    /// Adds an [`AccelerationStructure::refit_part`]. It counts as reading all that a whole refit would. If the descriptor
    /// lists no children, those that the structure has when the command runs take their place.
    ///
    /// # Errors
    /// Those of [`Descriptor::sizes`], and those of [every command](Self#errors-of-every-command). Whether the changes and the
    /// descriptor fit the structure is reported by the submission.
    pub fn refit_part(
        &mut self,
        structure: &AccelerationStructure,
        descriptor: &Descriptor<BufferRange>,
        changes: &[Change],
    ) -> Result<()> {
        descriptor.sizes()?;
        self.add(CommandKind::Refit, &mut |uses| {
            uses.structure(structure, Mode::Update, "destination")?;
            if descriptor.omits_children() {
                uses.check_kept_children()?;
            }
            uses.fit(
                structure,
                descriptor,
                (Some(structure.clone()), RefitOptions::all()),
                (None, 0),
                Some(changes),
            )
        })
    }

    /// Adds an [`AccelerationStructure::catch_up`]. It counts as a refit that reads the structure's children.
    ///
    /// # Errors
    /// Only those of [every command](Self#errors-of-every-command).
    pub fn catch_up(&mut self, structure: &AccelerationStructure) -> Result<()> {
        self.add(CommandKind::Refit, &mut |uses| {
            uses.structure(structure, Mode::Update, "destination")
                .map(|()| Operation::CatchUp(structure.clone()))
        })
    }

    /// Adds an [`AccelerationStructure::copy`].
    ///
    /// # Errors
    /// [`Error::SameStructure`], and those of [every command](Self#errors-of-every-command). A destination that
    /// is too small is reported by the submission.
    #[doc(alias("vkCmdCopyAccelerationStructureKHR", "CopyRaytracingAccelerationStructure"))]
    pub fn copy(
        &mut self,
        source: &AccelerationStructure,
        destination: &AccelerationStructure,
    ) -> Result<()> {
        self.add_copy(CommandKind::Copy, source, destination)
    }

    /// Adds an [`AccelerationStructure::copy_and_compact`].
    ///
    /// # Errors
    /// Those of [`copy`](Self::copy).
    #[doc(alias("copyAndCompact"))]
    pub fn copy_and_compact(
        &mut self,
        source: &AccelerationStructure,
        destination: &AccelerationStructure,
    ) -> Result<()> {
        self.add_copy(CommandKind::CopyAndCompact, source, destination)
    }

    fn add_copy(
        &mut self,
        kind: CommandKind,
        source: &AccelerationStructure,
        destination: &AccelerationStructure,
    ) -> Result<()> {
        if source.resource_id() == destination.resource_id() {
            return Err(Error::SameStructure { label: source.label() });
        }
        self.add(kind, &mut |uses| {
            uses.structure(destination, Mode::Write, "destination")?;
            uses.structure(source, Mode::Read, "source")?;
            Ok(Operation::Copy { source: source.clone(), destination: destination.clone() })
        })
    }

    /// Writes the structure's [compacted size](AccelerationStructure::compacted_size) as a `u64`, at the start
    /// of `slot`.
    ///
    /// # Errors
    /// Those of [`write_compacted_size_as`](Self::write_compacted_size_as).
    #[doc(alias = "writeCompactedSize")]
    #[doc(alias = "vkCmdWriteAccelerationStructuresPropertiesKHR")]
    #[doc(alias = "EmitRaytracingAccelerationStructurePostbuildInfo")]
    pub fn write_compacted_size(
        &mut self,
        structure: &AccelerationStructure,
        slot: BufferRange,
    ) -> Result<()> {
        self.write_compacted_size_as(structure, slot, SizeType::U64)
    }

    /// A [`write_compacted_size`](Self::write_compacted_size) of either width.
    ///
    /// # Errors
    /// [`Error::BufferTooShort`] if the integer does not fit in `slot`, and those of [every
    /// command](Self#errors-of-every-command).
    pub fn write_compacted_size_as(
        &mut self,
        structure: &AccelerationStructure,
        slot: BufferRange,
        size_type: SizeType,
    ) -> Result<()> {
        self.add(CommandKind::WriteCompactedSize, &mut |uses| {
            uses.structure(structure, Mode::Read, "source")?;
            let slot = uses.write(slot.clone(), size_type.bytes(), "size")?;
            Ok(Operation::WriteSize { structure: structure.clone(), slot, size_type })
        })
    }

    /// Copies `source` to the start of `destination`.
    ///
    /// # Errors
    /// [`Error::BufferTooShort`] if `destination` is shorter than `source`, and those of [every
    /// command](Self#errors-of-every-command).
    pub fn copy_buffer(&mut self, source: BufferRange, destination: BufferRange) -> Result<()> {
        source.check_direct()?;
        self.add(CommandKind::CopyBuffer, &mut |uses| {
            uses.read(&source, "source")?;
            let destination = uses.write(destination.clone(), source.length(), "destination")?;
            Ok(Operation::CopyBuffer { source: source.clone(), destination })
        })
    }

    /// Sets every byte of `range` to `value`.
    ///
    /// # Errors
    /// Only those of [every command](Self#errors-of-every-command).
    pub fn fill_buffer(&mut self, range: BufferRange, value: u8) -> Result<()> {
        self.add(CommandKind::FillBuffer, &mut |uses| {
            Ok(Operation::Fill { range: uses.write(range.clone(), range.length(), "destination")?, value })
        })
    }

    /// Finds the closest hit of each [`Ray`] in `rays`, and writes a [`HitRecord`](crate::HitRecord) for each at
    /// the start of `hits`. Every structure below `structure` must be resident.
    ///
    /// # Errors
    /// [`Error::BufferTooShort`] if `rays` ends inside a ray or `hits` has too little room, and those of [every
    /// command](Self#errors-of-every-command).
    #[doc(alias("vkCmdTraceRaysKHR", "DispatchRays"))]
    pub fn trace(
        &mut self,
        structure: &AccelerationStructure,
        rays: BufferRange,
        hits: BufferRange,
    ) -> Result<()> {
        self.trace_with(structure, rays, hits, &TraceOptions::new())
    }

    /// A [`trace`](Self::trace) with settings, an intersection function, or another query.
    ///
    /// # Errors
    /// Those of [`trace`](Self::trace).
    pub fn trace_with(
        &mut self,
        structure: &AccelerationStructure,
        rays: BufferRange,
        hits: BufferRange,
        options: &TraceOptions,
    ) -> Result<()> {
        rays.check_direct()?;
        let length = rays.locate()?.len();
        if !length.is_multiple_of(size_of::<Ray>()) {
            let (label, needed) = (rays.buffer().label(), length.next_multiple_of(size_of::<Ray>()));
            return Err(Error::BufferTooShort { label, buffer: "ray", length, needed });
        }
        self.add(CommandKind::Trace, &mut |uses| {
            uses.structure(structure, Mode::Read, "traced structure")?;
            uses.read(&rays, "ray")?;
            let needed = (length / size_of::<Ray>()).saturating_mul(options.bytes_per_hit());
            let (structure, hits) = (structure.clone(), uses.write(hits.clone(), needed, "hit")?);
            Ok(Operation::Trace(Box::new(Trace {
                structure,
                rays: rays.clone(),
                hits,
                options: options.clone(),
            })))
        })
    }
}

impl std::fmt::Debug for Encoder<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Encoder").field(&self.label()).finish()
    }
}
