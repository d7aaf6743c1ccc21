//! Refits that cost what has changed. Each makes all its checks before its first write.

use super::cell::{Contents, Link, Written};
use super::descriptor::{Descriptor, Input};
use super::pinning::PinnedBelow;
use super::write::{blocks, links};
use super::{AccelerationStructure, Report, hierarchy};
use crate::descriptor::{Change, InstanceReader, Instances, check_unchanged};
use crate::error::Result;
use crate::layout::{Block, Header, StructureKind};
use crate::refit::{InstancePart, NamedInstances, PrimitivePart};
use crate::simd::{Backend, dispatch};

impl AccelerationStructure {
    /// A [`refit`](Self::refit) in place that reads only what `changes` name, and takes time in proportion to that.
    ///
    /// `descriptor` is that of a whole refit. If the changes name all that has changed, the hits and the report are those
    /// of a whole refit too. What they do not name keeps its old place. An instance structure also
    /// [catches up](Self::catch_up) with its children, and keeps its list of them. The descriptor may leave that list
    /// empty, which saves copying it. It may leave out the per-primitive data too.
    ///
    /// The first partial refit after a build, a copy or a load takes longer than a whole one, and allocates an index that stays
    /// beside the structure: about 30 bytes for each triangle or instance.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Change, Instance, InstanceDescriptor, Ray, Triangles, Usage};
    ///
    /// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    /// let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?;
    /// let mut instances = vec![Instance::new(0); 1000];
    /// let scene = AccelerationStructure::new(&InstanceDescriptor::new([&mesh], &instances).usage(Usage::REFIT))?;
    ///
    /// instances[7].transform[3] = [5.0, 0.0, 0.0];
    /// scene.refit_part(&InstanceDescriptor::new([], &instances).usage(Usage::REFIT), &[Change::instance(7)])?;
    ///
    /// let tracer = scene.tracer()?;
    /// let hit = tracer.closest_hit(Ray::new([5.25, 0.25, 1.0], [0.0, 0.0, -1.0]));
    /// assert_eq!(hit.and_then(|hit| hit.instance()), Some(7));
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::ChangeOutOfRange`](crate::Error::ChangeOutOfRange) if a change names what is not there,
    /// [`Error::RefitMismatch`](crate::Error::RefitMismatch) for another list of children,
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory), and those of [`refit`](Self::refit) for what is read. The
    /// structure is then as it was.
    #[doc(alias("update", "incremental", "partial_refit"))]
    pub fn refit_part(&self, descriptor: &Descriptor<&[u8]>, changes: &[Change]) -> Result<Report> {
        let ((given, _), backend) = (descriptor.plan()?, Backend::detect());
        self.write_part(|contents| match &descriptor.input {
            Input::Primitives { geometries, .. } => {
                self.check_refit(contents, &given)?;
                changes.iter().try_for_each(|change| change.check(|| self.label(), 0, geometries.len()))?;
                let (index, bytes) = (&mut contents.part.primitives, &mut contents.storage);
                dispatch!(backend, simd => PrimitivePart::refit(simd, index, (geometries, changes), bytes))
            }
            Input::Instances { children, instances } => {
                let reader = InstanceReader::new(|| self.label(), instances, std::iter::empty())?;
                self.check_refit(
                    contents,
                    &Header::of_instances(descriptor.usage, reader.count, reader.transform_count),
                )?;
                changes.iter().try_for_each(|change| change.check(|| self.label(), reader.count, 0))?;
                let ids = self.match_children(contents, children, instances)?;
                let numbers = Change::instance_numbers(changes, reader.count);
                let reader = reader.among(contents.children.links.len(), &ids);
                self.refit_instances(
                    backend,
                    contents,
                    &NamedInstances::read(|| self.label(), reader, &numbers)?,
                )
            }
        })
    }

    /// Fits an instance structure to those of its children that have been refitted or rebuilt, without being given its
    /// records again. It reads only those children and their instances.
    ///
    /// It writes no other structure, so nested ones catch up from the bottom. If nothing has changed, it makes no
    /// parent stale. See [`refit_part`](Self::refit_part) for the cost of the first call.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Instance, InstanceDescriptor, PrimitiveDescriptor, Ray, Triangles, Usage};
    ///
    /// let describe = |positions| PrimitiveDescriptor::new([Triangles::unindexed(positions)]).usage(Usage::REFIT);
    /// let flag = AccelerationStructure::new(&describe(&[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]))?;
    /// let scene = AccelerationStructure::new(&InstanceDescriptor::new([&flag], &[Instance::new(0)]).usage(Usage::REFIT))?;
    ///
    /// flag.refit(&describe(&[[0.0, 0.0, 2.0], [1.0, 0.0, 2.0], [0.0, 1.0, 2.0]]), &mut [])?;
    /// scene.catch_up()?;
    /// assert!(scene.tracer()?.any_hit(Ray::new([0.25, 0.25, 1.0], [0.0, 0.0, 1.0])));
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::NotRefittable`](crate::Error::NotRefittable) without [`Usage::REFIT`](crate::Usage::REFIT),
    /// [`Error::Stale`](crate::Error::Stale) if a child has yet to catch up itself, and those of
    /// [`refit_part`](Self::refit_part). The structure is then as it was.
    pub fn catch_up(&self) -> Result<Report> {
        self.write_part(|contents| {
            self.check_refittable(contents)?;
            match contents.block().header().kind() {
                StructureKind::Primitives => Ok(false),
                StructureKind::Instances => {
                    self.refit_instances(Backend::detect(), contents, &NamedInstances::default())
                }
            }
        })
    }

    /// `refit` returns whether anything has moved.
    fn write_part(&self, refit: impl FnOnce(&mut Contents) -> Result<bool>) -> Result<Report> {
        self.0.write(|contents| {
            let written = if refit(contents)? { Written::Geometry } else { Written::PrimitiveData };
            Ok((Report::new(contents), written))
        })
    }

    /// Refuses a list of children that is neither empty nor the structure's. Returns the ids that the records need.
    fn match_children(
        &self,
        contents: &mut Contents,
        given: &[Self],
        instances: &Instances<&[u8]>,
    ) -> Result<std::sync::Arc<[(u64, u32)]>> {
        let (own, label) = (&contents.children.links, || self.label());
        if instances.record_type.is_indirect() {
            let ids =
                || InstanceReader::sorted_ids(own.iter().map(|link| link.structure.resource_id())).into();
            return Ok(contents.children.sorted_ids.get_or_insert_with(ids).clone());
        }
        if !given.is_empty() {
            check_unchanged(label, "number of children", own.len(), given.len())?;
            if let Some((link, other)) = own.iter().zip(given).find(|(link, child)| !link.structure.is(child))
            {
                let named = |child: &Self| (child.resource_id(), child.label());
                check_unchanged(label, "child", named(&link.structure), named(other))?;
            }
        }
        Ok(Default::default())
    }

    /// Returns whether anything has moved.
    fn refit_instances(
        &self,
        backend: Backend,
        contents: &mut Contents,
        named: &NamedInstances,
    ) -> Result<bool> {
        let mut turned = Vec::new();
        if !named.is_empty() {
            turned = self.turned_children(contents, named)?;
        }
        if !turned.is_empty() {
            return self.refit_with_other_children(backend, contents, named, turned).map(|()| true);
        }
        let below = PinnedBelow::new(contents)?;
        below.check_current(self, true)?;
        below.check_apart(self)?;
        let (changed, versions): (Vec<_>, Vec<_>) = below.changed_children().unzip();
        if named.is_empty() {
            if changed.is_empty() {
                return Ok(false);
            }
            self.turned_children(contents, named)?;
        }
        self.fit_instances(backend, contents, named, (below.blocks(), &changed))?;
        for (child, version) in changed.into_iter().zip(versions) {
            contents.children.links[child as usize].version = Some(version);
        }
        Ok(true)
    }

    /// When some children have `turned` from used to unused or back, all are visited.
    fn refit_with_other_children(
        &self,
        backend: Backend,
        contents: &mut Contents,
        named: &NamedInstances,
        turned: Vec<u32>,
    ) -> Result<()> {
        let used = |link: &Link| (link.structure.clone(), link.version.is_some());
        let (children, mut is_used): (Vec<_>, Vec<_>) = contents.children.links.iter().map(used).unzip();
        turned.into_iter().for_each(|child| is_used[child as usize] ^= true);
        let below = hierarchy::pin_current(&children, Some(&is_used), Some(self))?;
        let later = links(&below, children.len());
        let versions = (0..).zip(contents.children.links.iter().zip(&later));
        let changed: Vec<_> =
            versions.filter(|(_, (old, new))| old.version != new.version).map(|(child, _)| child).collect();
        self.fit_instances(backend, contents, named, (&blocks(&below, children.len()), &changed))?;
        contents.children.set(later, contents.children.high_masks);
        Ok(())
    }

    /// Makes the index if there is none; see [`InstancePart::turned_children`].
    fn turned_children(&self, contents: &mut Contents, named: &NamedInstances) -> Result<Vec<u32>> {
        let block = Block(&contents.storage);
        let part = match &mut contents.part.instances {
            Some(part) => part,
            none => none.insert(Box::new(InstancePart::new(|| self.label(), block)?)),
        };
        part.turned_children(block, contents.children.links.len(), named)
    }

    fn fit_instances(
        &self,
        backend: Backend,
        contents: &mut Contents,
        named: &NamedInstances,
        children: (&[Block], &[u32]),
    ) -> Result<()> {
        let part = contents.part.instances.as_mut().expect("`turned_children` has made it");
        let more = dispatch!(backend, simd => part.refit(simd, || self.label(), named, children, &mut contents.storage))?;
        contents.children.high_masks = contents.children.high_masks.saturating_add_signed(more);
        Ok(())
    }
}
