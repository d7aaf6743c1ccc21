//! The direct calls that make and write structures.

use std::ffi::c_void;
use std::ops::ControlFlow;

use raykiln::{AccelerationStructure, Descriptor, RefitOptions, Report};

use crate::boundary::failure::{Failure, Result};
use crate::boundary::memory::{Outputs, bytes_mut, span};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};
use crate::describe::change::{self, raykiln_change};
use crate::describe::descriptor::{Description, raykiln_descriptor};
use crate::describe::range::Host;
use crate::objects::raykiln_structure;
use crate::trace::function::Context;

/// The outcome of a build or a refit. It may grow.
#[repr(C)]
pub struct raykiln_report {
    /// What can never be hit: primitives and instances with a coordinate that is not finite or is too large,
    /// and instances whose transform is singular.
    pub inactive: u64,
    /// The cost of tracing over its cost after the build. From about 1.5, building again usually pays.
    pub degradation: f64,
    /// The instances whose mask has only bits above the eighth, which no ray can hit without extended limits.
    pub masked_out: u64,
}

impl From<Report> for raykiln_report {
    fn from(report: Report) -> Self {
        let (inactive, masked_out) = (report.inactive as u64, report.masked_out as u64);
        Self { inactive, degradation: report.degradation.into(), masked_out }
    }
}

/// Is told how much of a build is done, from 0 to 1, and returns false to cancel it. It is called on the thread
/// that called the build, every few thousand primitives, so it should be quick. `done` never falls, and is 1 in the
/// last call of a build that is not cancelled.
pub type raykiln_progress_function = Option<unsafe extern "C" fn(context: *mut c_void, done: f32) -> bool>;

/// # Safety
/// `progress` may be called with `context` for as long as the result lives.
unsafe fn watcher(
    progress: raykiln_progress_function,
    context: *mut c_void,
) -> Result<impl FnMut(f32) -> ControlFlow<()> + Send> {
    let (progress, context) = (progress.ok_or_else(|| Failure::null("progress"))?, Context::new(context));
    Ok(move |done| {
        // SAFETY: the caller's promise.
        let goes_on = unsafe { progress(context.get(), done) };
        if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })
}

/// The descriptor, and the first `needed` bytes of the scratch, which overlap none of its ranges.
unsafe fn open<'a>(
    descriptor: &Description,
    reads: RefitOptions,
    (scratch, length): (*mut c_void, usize),
    needed: usize,
) -> Result<(Descriptor<&'a [u8]>, &'a mut [u8])> {
    span(scratch, length, 1, "scratch")?;
    let reads = if descriptor.has_instances() { RefitOptions::all() } else { reads };
    let host = Host { scratch: span(scratch, length.min(needed), 1, "scratch")?, reads };
    // SAFETY: the caller's promise, and the conversion has refused every range that overlaps the scratch.
    unsafe { Ok((descriptor.convert(&host)?, bytes_mut(scratch, host.scratch.len(), "scratch")?)) }
}

unsafe fn refit(
    [source, destination]: [&raykiln_structure; 2],
    given: &Description,
    options: RefitOptions,
    scratch: (*mut c_void, usize),
) -> Result<raykiln_report> {
    // SAFETY: the caller's promise.
    let (descriptor, scratch) = unsafe { open(given, options, scratch, given.sizes()?.refit_scratch) }?;
    Ok(source.0.refit_with(&descriptor, options, Some(&destination.0), scratch)?.into())
}

/// Allocates a structure and its scratch, and builds it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_create_sized(
    descriptor: *const raykiln_descriptor,
    structure: *mut *mut raykiln_structure,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        create!(structure, {
            let host = Host { scratch: 0..0, reads: RefitOptions::all() };
            let descriptor =
                Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?.convert(&host)?;
            raykiln_structure(AccelerationStructure::new(&descriptor)?)
        })
    })
}

/// A `raykiln_structure_create` that reports to `progress`, and fails with `RAYKILN_STATUS_CANCELLED` if that
/// returns false.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_create_with_progress_sized(
    descriptor: *const raykiln_descriptor,
    progress: raykiln_progress_function,
    context: *mut c_void,
    structure: *mut *mut raykiln_structure,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        create!(structure, {
            let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
            let (descriptor, _) = open(&given, RefitOptions::all(), (std::ptr::null_mut(), 0), 0)?;
            raykiln_structure(AccelerationStructure::new_with_progress(
                &descriptor,
                watcher(progress, context)?,
            )?)
        })
    })
}

/// Allocates an empty structure, to be filled by a build, a refit or a copy.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_allocate(
    capacity: usize,
    structure: *mut *mut raykiln_structure,
) -> raykiln_status {
    entry!({ create!(structure, raykiln_structure(AccelerationStructure::with_capacity(capacity)?)) })
}

/// Replaces a structure's contents with one built from `descriptor`. `report` may be null.
///
/// The scratch may hold anything and start at any address. Only as much is used as the sizes ask for, and that
/// part may not overlap a range of the descriptor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_build_sized(
    structure: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    scratch: *mut c_void,
    scratch_length: usize,
    report: *mut raykiln_report,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
    sizeof_report: usize,
) -> raykiln_status {
    entry!({
        let (structure, report) = (object!(structure), Outputs::optional(report, sizeof_report, "report")?);
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        let needed = given.sizes()?.build_scratch;
        let (descriptor, scratch) = open(&given, RefitOptions::all(), (scratch, scratch_length), needed)?;
        report.fill([structure.0.build(&descriptor, scratch)?.into()])
    })
}

/// A `raykiln_structure_build` that reports to `progress`. If that returns false, the call fails with
/// `RAYKILN_STATUS_CANCELLED` and the structure is as it was.
///
/// So if the structure is already built, the last report comes before it is overwritten. About a fifth of the time
/// then remains, or most of it if there is motion.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_build_with_progress_sized(
    structure: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    scratch: *mut c_void,
    scratch_length: usize,
    progress: raykiln_progress_function,
    context: *mut c_void,
    report: *mut raykiln_report,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
    sizeof_report: usize,
) -> raykiln_status {
    entry!({
        let (structure, report) = (object!(structure), Outputs::optional(report, sizeof_report, "report")?);
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        let needed = given.sizes()?.build_scratch;
        let (descriptor, scratch) = open(&given, RefitOptions::all(), (scratch, scratch_length), needed)?;
        report.fill([structure
            .0
            .build_with_progress(&descriptor, scratch, watcher(progress, context)?)?
            .into()])
    })
}

/// Fits a structure, in place, to new positions and per-primitive data or to new instances.
///
/// It must have been built with `RAYKILN_USAGE_REFIT`, and with the same counts, indices, formats, flags and
/// times. The scratch and the report are as for `raykiln_structure_build`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_refit_sized(
    structure: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    scratch: *mut c_void,
    scratch_length: usize,
    report: *mut raykiln_report,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
    sizeof_report: usize,
) -> raykiln_status {
    entry!({
        let (structure, report) = (object!(structure), Outputs::optional(report, sizeof_report, "report")?);
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        report.fill([refit([structure; 2], &given, RefitOptions::all(), (scratch, scratch_length))?])
    })
}

/// A refit into `destination`, which may be `source`, that reads only what `options` names: a set of
/// `RAYKILN_REFIT_*`. The other ranges are not read. Instances always are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_refit_with_sized(
    source: *const raykiln_structure,
    destination: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    options: u32,
    scratch: *mut c_void,
    scratch_length: usize,
    report: *mut raykiln_report,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
    sizeof_report: usize,
) -> raykiln_status {
    entry!({
        let structures = [object!(source), object!(destination)];
        let report = Outputs::optional(report, sizeof_report, "report")?;
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        let options = RefitOptions::from_bits_retain(options);
        report.fill([refit(structures, &given, options, (scratch, scratch_length))?])
    })
}

/// A `raykiln_structure_refit` that reads only what the changes name, and takes time in proportion to that. What they do
/// not name keeps its old place. `report` may be null.
///
/// An instance structure also catches up with its children, and keeps its list of them. The descriptor may list none, which
/// saves copying the list. The first partial refit after a build, a copy or a load takes longer than a whole one, and
/// allocates an index that stays beside the structure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_refit_part_sized(
    structure: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    changes: *const raykiln_change,
    change_count: usize,
    report: *mut raykiln_report,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
    sizeof_report: usize,
) -> raykiln_status {
    entry!({
        let (structure, report) = (object!(structure), Outputs::optional(report, sizeof_report, "report")?);
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        let (descriptor, _) = open(&given, RefitOptions::all(), (std::ptr::null_mut(), 0), 0)?;
        let changes = change::read(changes, change_count, given.geometry_count())?;
        report.fill([structure.0.refit_part(&descriptor, &changes)?.into()])
    })
}

/// Fits an instance structure to those of its children that have been refitted or rebuilt, and reads only those. It needs
/// `RAYKILN_USAGE_REFIT`. Nested structures catch up one by one, from the bottom. `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_catch_up_sized(
    structure: *mut raykiln_structure,
    report: *mut raykiln_report,
    sizeof_report: usize,
) -> raykiln_status {
    entry!({
        let (structure, report) = (object!(structure), Outputs::optional(report, sizeof_report, "report")?);
        report.fill([structure.0.catch_up()?.into()])
    })
}

/// Replaces the contents of `destination`, which needs the compacted size. Children are shared, not copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_copy(
    source: *const raykiln_structure,
    destination: *mut raykiln_structure,
) -> raykiln_status {
    entry!({ Ok(object!(source).0.copy(&object!(destination).0)?) })
}

/// The exact capacity that the destination of a compaction, a copy or a refit needs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_compacted_size(
    structure: *const raykiln_structure,
    size: *mut usize,
) -> raykiln_status {
    entry!({ output!(size).set(object!(structure).0.compacted_size()?) })
}

/// Copies into a `destination` of at least the compacted size. It can be refitted if the source can.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_copy_and_compact(
    source: *const raykiln_structure,
    destination: *mut raykiln_structure,
) -> raykiln_status {
    entry!({ Ok(object!(source).0.copy_and_compact(&object!(destination).0)?) })
}

/// A copy in a new structure of the least capacity, with the same label and origin.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_compacted(
    source: *const raykiln_structure,
    compacted: *mut *mut raykiln_structure,
) -> raykiln_status {
    entry!({ create!(compacted, raykiln_structure(object!(source).0.compacted()?)) })
}
