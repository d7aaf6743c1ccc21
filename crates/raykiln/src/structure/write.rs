//! Refits and copies, and the checks that they share with a build. Each call makes all its checks before its first write.

use super::cell::{Contents, Link, Written};
use super::descriptor::{Descriptor, Input};
use super::hierarchy::{self, PinnedHierarchy};
use super::{AccelerationStructure, Report};
use crate::build::PARALLEL_ITEMS;
use crate::descriptor::{InstanceReader, Instances, Motion, RefitOptions, Survey, Usage, check_unchanged};
use crate::error::{Error, Result};
use crate::layout::{Block, BlockMut, Header, StructureKind};
use crate::leaf::{
    InstanceInput, InstanceSource, InstanceSummary, PrimitiveSource, check_for_refit, write_data,
};
use crate::parallel;
use crate::refit::refit;
use crate::simd::{Backend, dispatch};

impl AccelerationStructure {
    /// Fits the structure, in place, to new positions and per-primitive data or to new instances.
    ///
    /// This is far quicker than a build, but keeps the tree's shape; the report says what that costs.
    /// The structure must have been built with [`Usage::REFIT`], and `descriptor` must have the same
    /// usage, counts, indices, formats, flags and times. Instances may change in every field, their children too.
    ///
    /// # Errors
    /// [`Error::NotRefittable`] without the usage; [`Error::RefitMismatch`] or [`Error::IndicesChanged`] if the
    /// descriptor changes what only a build can; [`Error::NotBuilt`]; and those of [`build`](Self::build). The
    /// structure is then as it was.
    #[doc(alias("update", "VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR", "RTC_BUILD_QUALITY_REFIT"))]
    pub fn refit(&self, descriptor: &Descriptor<&[u8]>, scratch: &mut [u8]) -> Result<Report> {
        self.refit_with(descriptor, RefitOptions::all(), None, scratch)
    }

    /// A [`refit`](Self::refit) that reads only what `options` names, and writes to `destination` if
    /// that is another structure, leaving this one as it is. An empty set reads nothing, so it makes a
    /// plain copy. Instances are always read.
    ///
    /// The descriptor may leave out what is not read: the per-primitive data, or the indices and the transform.
    /// A refit in place without [`RefitOptions::VERTEX_DATA`] moves nothing, so it makes no parent stale.
    ///
    /// # Errors
    /// [`Error::DestinationTooSmall`] below the compacted size, [`Error::Overlap`] if the two structures share
    /// bytes of a heap, [`Error::UnknownFlags`] for the options, and those of [`refit`](Self::refit).
    pub fn refit_with(
        &self,
        descriptor: &Descriptor<&[u8]>,
        options: RefitOptions,
        destination: Option<&Self>,
        scratch: &mut [u8],
    ) -> Result<Report> {
        options.check("refit")?;
        let (given, sizes) = descriptor.plan()?;
        let destination = destination.unwrap_or(self);
        destination.check_scratch(scratch, sizes.refit_scratch)?;
        let is_in_place = destination.is(self);
        if !is_in_place {
            destination.check_apart(self, "source")?;
        }
        self.0.admit(false)?;
        let other = if is_in_place { None } else { Some(self.0.read()?) };
        let moves = options.contains(RefitOptions::VERTEX_DATA) || descriptor.is_of_instances();
        let written = match (is_in_place, moves) {
            (false, _) => Written::Tree,
            (true, true) => Written::Geometry,
            (true, false) => Written::PrimitiveData,
        };
        destination.run(written, &given, |backend, contents| {
            let built = other.as_deref().unwrap_or(contents);
            let check = |given: &Header| {
                self.check_refit(built, given)?;
                destination.check_capacity(built.block().bytes().len())
            };
            match &descriptor.input {
                Input::Primitives { geometries, .. } => {
                    check(&given)?;
                    check_for_refit(geometries, built.block(), options, &|_| true)?;
                    let mut block = open(contents, other.as_deref());
                    if options.contains(RefitOptions::VERTEX_DATA) {
                        let source = PrimitiveSource::new(geometries, block.header);
                        dispatch!(backend, simd => refit(simd, &source, &mut block));
                    }
                    if options.contains(RefitOptions::PER_PRIMITIVE_DATA) {
                        write_data(geometries, &mut block);
                    }
                    contents.children.clear();
                }
                Input::Instances { children, instances } => {
                    let (reader, given, survey) =
                        self.read_instances(children, instances, descriptor.usage)?;
                    check(&given)?;
                    let below = hierarchy::pin_current(children, Some(&survey.is_used), Some(destination))?;
                    let blocks = blocks(&below, children.len());
                    let source = self.instance_source(reader, &blocks, descriptor.usage)?;
                    let mut block = open(contents, other.as_deref());
                    dispatch!(backend, simd => refit(simd, &source, &mut block));
                    source.write_table(&mut block);
                    contents.children.set(links(&below, children.len()), survey.high_masks);
                }
            }
            if moves {
                contents.part.after_whole_refit();
            }
            Ok(())
        })
    }

    /// Replaces the contents of `destination` with this structure's. It needs the
    /// [compacted size](Self::compacted_size). A copy of an instance structure names the same children.
    ///
    /// # Errors
    /// [`Error::DestinationTooSmall`]; [`Error::SameStructure`], or [`Error::Overlap`] if the two share bytes
    /// of a heap; [`Error::Cycle`] if the destination is below this structure; [`Error::Pinned`] or
    /// [`Error::BeingWritten`] if another call is using the destination; and those of
    /// [`compacted_size`](Self::compacted_size). Both structures are then as they were.
    pub fn copy(&self, destination: &Self) -> Result<()> {
        if destination.is(self) {
            return Err(Error::SameStructure { label: self.label() });
        }
        destination.check_apart(self, "source")?;
        let source = self.0.read()?;
        destination.check_capacity(source.block().bytes().len())?;
        let children = source.children.links.iter().map(|link| (&link.structure, link.version.is_some()));
        let _below = hierarchy::pin(children, Some(destination), &mut |_, _| Ok(false))?;
        destination.0.write(|contents| {
            open(contents, Some(&source));
            contents.children.replace(source.children.links.clone(), source.children.high_masks);
            Ok(((), Written::Tree))
        })
    }

    /// Copies this structure into a `destination` of at least its [compacted size](Self::compacted_size).
    ///
    /// A build leaves no gaps, so this is as quick as a [`copy`](Self::copy). The result gives the same
    /// hits, and can be refitted if this structure can.
    ///
    /// # Errors
    /// Those of [`copy`](Self::copy).
    #[doc(alias("copyAndCompact", "VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR"))]
    pub fn copy_and_compact(&self, destination: &Self) -> Result<()> {
        self.copy(destination)
    }

    /// Opens and checks the buffers of instances, and returns their counts and what the check found with them.
    pub(super) fn read_instances<'a>(
        &self,
        children: &[Self],
        instances: &Instances<&'a [u8]>,
        usage: Usage,
    ) -> Result<(InstanceReader<'a>, Header, Survey)> {
        let reader = InstanceReader::new(|| self.label(), instances, children.iter().map(Self::resource_id))?;
        let survey = reader.check(|| self.label())?;
        let header = Header::of_instances(usage, reader.count, reader.transform_count);
        Ok((reader, header, survey))
    }

    /// Checks the limits that depend on the children.
    pub(super) fn instance_source<'a>(
        &self,
        reader: InstanceReader<'a>,
        children: &'a [Block<'a>],
        usage: Usage,
    ) -> Result<InstanceSource<'a>> {
        let input = InstanceInput::Given(reader);
        let summary = InstanceSummary::new(|| self.label(), &input, children)?;
        Ok(InstanceSource::new(input, children, summary, usage))
    }

    /// Runs a build or a refit of this many primitives on the contents.
    pub(super) fn run(
        &self,
        written: Written,
        counts: &Header,
        command: impl FnOnce(Backend, &mut Contents) -> Result<()> + Send,
    ) -> Result<Report> {
        let backend = Backend::detect();
        self.0.write(|contents| {
            parallel::enter(counts.primitives as usize > 2 * PARALLEL_ITEMS, || command(backend, contents))?;
            Ok((Report::new(contents), written))
        })
    }

    pub(super) fn check_capacity(&self, needed: usize) -> Result<()> {
        if self.capacity() < needed {
            return Err(Error::DestinationTooSmall {
                label: self.label(),
                capacity: self.capacity(),
                needed,
            });
        }
        Ok(())
    }

    pub(super) fn check_scratch(&self, scratch: &[u8], needed: usize) -> Result<()> {
        if scratch.len() < needed {
            return Err(Error::ScratchTooSmall { label: self.label(), length: scratch.len(), needed });
        }
        Ok(())
    }

    pub(super) fn check_refittable(&self, built: &Contents) -> Result<()> {
        if !built.is_built {
            return Err(Error::NotBuilt { label: self.label() });
        }
        if !built.block().header().usage().contains(Usage::REFIT) {
            return Err(Error::NotRefittable { label: self.label() });
        }
        Ok(())
    }

    /// Checks what both kinds of structure must keep in a refit.
    pub(super) fn check_refit(&self, built: &Contents, given: &Header) -> Result<()> {
        self.check_refittable(built)?;
        let (built, label) = (built.block().header(), || self.label());
        check_unchanged(label, "kind of structure", built.kind(), given.kind())?;
        check_unchanged(label, "usage", FlagNames(built.usage()), FlagNames(given.usage()))?;
        if built.kind() == StructureKind::Instances {
            check_unchanged(label, "instance count", built.records, given.records)?;
            // Motion records need a track each, even if they name no transforms.
            if built.data_bytes == 0 && given.transform_count() == 0 {
                check_unchanged(label, "presence of motion records", false, given.data_bytes > 0)?;
            }
            return check_unchanged(
                label,
                "motion transform count",
                built.transform_count(),
                given.transform_count(),
            );
        }
        check_unchanged(label, "geometry count", built.records, given.records)?;
        check_unchanged(label, "keyframe count", built.keyframes(), given.keyframes())?;
        check_unchanged(label, "motion", Motion::of(&built.timeline), Motion::of(&given.timeline))
    }
}

/// Prints as the names of its flags.
#[derive(PartialEq)]
struct FlagNames(Usage);

impl std::fmt::Debug for FlagNames {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0.is_empty() {
            formatter.write_str("no flags")
        } else {
            bitflags::parser::to_writer(&self.0, formatter)
        }
    }
}

/// Opens the block of `contents`, after making it a copy of `source` if there is one.
fn open<'a>(contents: &'a mut Contents, source: Option<&Contents>) -> BlockMut<'a> {
    if let Some(bytes) = source.map(|source| source.block().bytes()) {
        parallel::copy(&mut contents.storage[..bytes.len()], bytes);
    }
    BlockMut::open(&mut contents.storage)
}

/// The blocks of the first `count` links, which are the roots of `below`.
pub(super) fn blocks(below: &PinnedHierarchy, count: usize) -> Vec<Block<'_>> {
    below.links[..count].iter().map(|&position| below.pins[position].contents.block()).collect()
}

/// The same roots, as their parent keeps them.
pub(super) fn links(below: &PinnedHierarchy, count: usize) -> Vec<Link> {
    let mut unused = below.unused_roots.iter();
    let link = |&position: &usize| match (below.stand_in == Some(position)).then(|| unused.next()).flatten() {
        Some(child) => Link { structure: child.clone(), version: None },
        None => {
            let pin = &below.pins[position];
            Link { structure: pin.structure.clone(), version: Some(pin.contents.version) }
        }
    };
    below.links[..count].iter().map(link).collect()
}
