//! The calls that build a structure. Each makes all its checks before its first write.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::cell::Written;
use super::descriptor::{Descriptor, Input};
use super::write::{blocks, links};
use super::{AccelerationStructure, Report, hierarchy};
use crate::build::{Callback, Cancelled, Progress, build_instances, build_primitives};
use crate::error::{Error, Result};
use crate::leaf::check_for_build;
use crate::memory::{Storage, UninitArray};
use crate::simd::dispatch;

/// Allocating less scratch than this would show in the build's time. More would crowd a caller's small stack.
const SCRATCH_ON_THE_STACK: usize = 4 << 10;

impl AccelerationStructure {
    /// Allocates a structure and its scratch, and builds it.
    ///
    /// # Errors
    /// Those of [`build`](Self::build), and [`Error::OutOfMemory`].
    #[doc(alias = "rtcNewScene")]
    pub fn new(descriptor: &Descriptor<&[u8]>) -> Result<Self> {
        Self::allocate_and_build(descriptor, None)
    }

    /// A [`new`](Self::new) that tells `progress` how far it has come, and stops when that says so. See
    /// [`build_with_progress`](Self::build_with_progress).
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::time::{Duration, Instant};
    ///
    /// use raykiln::{AccelerationStructure, Triangles};
    ///
    /// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    /// let deadline = Instant::now() + Duration::from_secs(60);
    /// let mesh = AccelerationStructure::new_with_progress(&Triangles::unindexed(&positions).into(), |done| {
    ///     println!("{:.0}%", 100.0 * done);
    ///     if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// })?;
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`new`](Self::new), and [`Error::Cancelled`].
    pub fn new_with_progress(
        descriptor: &Descriptor<&[u8]>,
        progress: impl FnMut(f32) -> ControlFlow<()> + Send,
    ) -> Result<Self> {
        cancelling_on_panic(progress, |progress| Self::allocate_and_build(descriptor, Some(progress)))
    }

    /// Replaces the contents with a structure built from `descriptor`. The capacity and the scratch must
    /// be at least what [`Descriptor::sizes`] says.
    ///
    /// # Errors
    /// [`Error::DestinationTooSmall`] or [`Error::ScratchTooSmall`]; [`Error::Pinned`] or [`Error::BeingWritten`]
    /// if another call is using the structure; [`Error::NotBuilt`], [`Error::Stale`] or [`Error::Cycle`] for a
    /// child; and an error that names the cause if the descriptor or its buffers are wrong. The structure is
    /// then as it was.
    #[doc(alias(
        "buildAccelerationStructure",
        "vkBuildAccelerationStructuresKHR",
        "BuildRaytracingAccelerationStructure",
        "rtcCommitScene"
    ))]
    pub fn build(&self, descriptor: &Descriptor<&[u8]>, scratch: &mut [u8]) -> Result<Report> {
        self.build_watched(descriptor, scratch, None)
    }

    /// A [`build`](Self::build) that tells `progress` how far it has come, and stops when that says so.
    ///
    /// `progress` is called on the calling thread, every few thousand primitives, so it should be quick. Its
    /// argument never falls. It starts at 0, and is 1 in the last call of a build that is not cancelled. Any
    /// call may cancel the build, and is then the last.
    ///
    /// If the structure is already built, the last call comes before it is overwritten. About a fifth of the
    /// time then remains, or most of it if there is motion. An empty structure's build can be cancelled to its end.
    ///
    /// # Errors
    /// Those of [`build`](Self::build), and [`Error::Cancelled`]. The structure is then as it was, and so it is
    /// if `progress` panics.
    #[doc(alias("rtcSetSceneProgressMonitorFunction", "cancel"))]
    pub fn build_with_progress(
        &self,
        descriptor: &Descriptor<&[u8]>,
        scratch: &mut [u8],
        progress: impl FnMut(f32) -> ControlFlow<()> + Send,
    ) -> Result<Report> {
        cancelling_on_panic(progress, |progress| self.build_watched(descriptor, scratch, Some(progress)))
    }

    fn allocate_and_build(descriptor: &Descriptor<&[u8]>, progress: Option<Callback>) -> Result<Self> {
        let sizes = descriptor.sizes()?;
        let structure = Self::with_capacity(sizes.structure)?;
        if sizes.build_scratch <= SCRATCH_ON_THE_STACK {
            structure.build_on_the_stack(descriptor, sizes.build_scratch, progress)?;
        } else {
            structure.build_watched(descriptor, &mut Storage::new(sizes.build_scratch)?, progress)?;
        }
        Ok(structure)
    }

    /// A large build must not have this frame below it.
    #[inline(never)]
    fn build_on_the_stack(
        &self,
        descriptor: &Descriptor<&[u8]>,
        scratch_bytes: usize,
        progress: Option<Callback>,
    ) -> Result<Report> {
        self.build_watched(
            descriptor,
            UninitArray::<u8, SCRATCH_ON_THE_STACK>::new().filled(scratch_bytes, 0),
            progress,
        )
    }

    fn build_watched(
        &self,
        descriptor: &Descriptor<&[u8]>,
        scratch: &mut [u8],
        progress: Option<Callback>,
    ) -> Result<Report> {
        let (header, sizes) = descriptor.plan()?;
        self.check_capacity(sizes.structure)?;
        self.check_scratch(scratch, sizes.build_scratch)?;
        self.run(Written::Tree, &header, |backend, contents| {
            let (progress, storage) = (&Progress::new(progress, contents.is_built), &mut contents.storage);
            let finish = |built: Result<(), Cancelled>| {
                built.and_then(|()| progress.finish()).map_err(|Cancelled| Error::Cancelled { label: self.label() })
            };
            match &descriptor.input {
                Input::Primitives { geometries, .. } => {
                    let table = dispatch!(backend, simd => check_for_build(simd, geometries, header.usage()))?;
                    let input = (&geometries[..], &table[..]);
                    finish(dispatch!(backend, simd => build_primitives(simd, input, header, scratch, storage, progress)))?;
                    contents.children.clear();
                }
                Input::Instances { children, instances } => {
                    let (reader, header, survey) = self.read_instances(children, instances, descriptor.usage)?;
                    let below = hierarchy::pin_current(children, Some(&survey.is_used), Some(self))?;
                    let blocks = blocks(&below, children.len());
                    let source = self.instance_source(reader, &blocks, descriptor.usage)?;
                    finish(dispatch!(backend, simd => build_instances(simd, source, header, scratch, storage, progress)))?;
                    contents.children.set(links(&below, children.len()), survey.high_masks);
                }
            }
            Ok(())
        })
    }
}

/// Holds back a panic of `progress` until `build` has stopped and let go of the structure.
fn cancelling_on_panic<R>(
    mut progress: impl FnMut(f32) -> ControlFlow<()> + Send,
    build: impl FnOnce(Callback) -> R,
) -> R {
    let mut panic = None;
    let result = build(&mut |done| {
        catch_unwind(AssertUnwindSafe(|| progress(done))).unwrap_or_else(|payload| {
            panic = Some(payload);
            ControlFlow::Break(())
        })
    });
    panic.map_or(result, |payload| resume_unwind(payload))
}
