//! The encoder, and its commands.

use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::sync::Mutex;

use raykiln::RefitOptions;
use raykiln::command::{Encoder, SizeType};

use super::command_buffer::{Commands, State, raykiln_command_buffer};
use super::queue::either;
use crate::boundary::failure::{Failure, Result};
use crate::boundary::handle::{Handle, Retained, lock, relabel};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object};
use crate::describe::change::{self, raykiln_change};
use crate::describe::descriptor::{Description, raykiln_descriptor};
use crate::describe::range::{Buffers, raykiln_range};
use crate::objects::raykiln_structure;
use crate::trace::function::Context;
use crate::trace::options::{Settings, raykiln_trace_options};

/// Adds commands to a command buffer, which takes no other call until the encoder is ended or released.
///
/// A call captures its descriptor; buffers are read when the command runs. It fails, and adds nothing, on a
/// mistake that shows in its arguments. Other mistakes come from the submission.
pub struct raykiln_encoder(Mutex<Option<Open>>);

/// Has the commands on loan, and gives them back when it is dropped.
struct Open {
    /// Borrows from `commands`.
    encoder: ManuallyDrop<Encoder<'static>>,
    commands: *mut Commands,
    owner: Retained<raykiln_command_buffer>,
}

// SAFETY: the pointer stands for a box, and the commands and their encoder may move between threads.
unsafe impl Send for Open where (Commands, Encoder<'static>): Send {}

impl Open {
    fn new(owner: Retained<raykiln_command_buffer>) -> Result<Self> {
        let commands = Box::into_raw(owner.take(State::Encoding)?);
        // SAFETY: nothing else uses the box until the encoder has been dropped.
        let encoder = either!(unsafe { &mut *commands }, commands => commands.encoder());
        Ok(Self { encoder: ManuallyDrop::new(encoder), commands, owner })
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        // SAFETY: the encoder is not used again, and was all that referred to the box.
        unsafe {
            ManuallyDrop::drop(&mut self.encoder);
            self.owner.give_back(Box::from_raw(self.commands));
        }
    }
}

fn ended() -> Failure {
    Failure::new(raykiln_status::Finished, "the encoder has been ended")
}

impl raykiln_encoder {
    pub(super) fn with<T>(&self, call: impl FnOnce(&mut Encoder) -> raykiln::Result<T>) -> Result<T> {
        Ok(call(&mut lock(&self.0).as_mut().ok_or_else(ended)?.encoder)?)
    }

    unsafe fn refit(
        &self,
        [source, destination]: [&raykiln_structure; 2],
        given: &Description,
        options: RefitOptions,
        scratch: raykiln_range,
    ) -> Result {
        let buffers = Buffers { reads: if given.has_instances() { RefitOptions::all() } else { options } };
        // SAFETY: the caller's promise.
        let (descriptor, scratch) = unsafe {
            (
                given.convert(&buffers)?,
                (!scratch.is_null()).then(|| scratch.in_buffer("scratch")).transpose()?,
            )
        };
        self.with(|encoder| {
            encoder.refit_with(&source.0, &descriptor, options, Some(&destination.0), scratch)
        })
    }

    unsafe fn trace(
        &self,
        structure: *const raykiln_structure,
        [rays, results]: [raykiln_range; 2],
        options: raykiln::command::TraceOptions,
    ) -> Result {
        // SAFETY: the caller's promise.
        let (structure, rays, results) =
            unsafe { (object!(structure), rays.in_buffer("rays")?, results.in_buffer("results")?) };
        self.with(|encoder| encoder.trace_with(&structure.0, rays, results, &options))
    }
}

impl Handle for raykiln_encoder {
    fn relabel(&self, label: Option<&str>) -> Result<String> {
        self.with(|encoder| relabel!(encoder, label))
    }
}

/// Begins an encoder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_encoder(
    commands: *mut raykiln_command_buffer,
    encoder: *mut *mut raykiln_encoder,
) -> raykiln_status {
    entry!({
        create!(encoder, raykiln_encoder(Mutex::new(Some(Open::new(Retained::new(commands, "commands")?)?))))
    })
}

/// Ends an encoder. Releasing it, which is still due, would have done so too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_end(encoder: *mut raykiln_encoder) -> raykiln_status {
    entry!({ lock(&object!(encoder).0).take().map(drop).ok_or_else(ended) })
}

/// Adds a `raykiln_structure_build`. It uses only as much of the scratch as the sizes ask for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_build_sized(
    encoder: *mut raykiln_encoder,
    structure: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    scratch: raykiln_range,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        let (encoder, structure) = (object!(encoder), &object!(structure).0);
        let descriptor = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?
            .convert(&Buffers { reads: RefitOptions::all() })?;
        let scratch = scratch.in_buffer("scratch")?;
        encoder.with(|encoder| encoder.build(structure, &descriptor, scratch))
    })
}

/// Adds a `raykiln_structure_refit`. The scratch may be absent if its size is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_refit_sized(
    encoder: *mut raykiln_encoder,
    structure: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    scratch: raykiln_range,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        object!(encoder).refit([object!(structure); 2], &given, RefitOptions::all(), scratch)
    })
}

/// Adds a `raykiln_structure_refit_with`. The ranges that `options` leaves out may be absent.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_refit_with_sized(
    encoder: *mut raykiln_encoder,
    source: *const raykiln_structure,
    destination: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    options: u32,
    scratch: raykiln_range,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        let options = RefitOptions::from_bits_retain(options);
        object!(encoder).refit([object!(source), object!(destination)], &given, options, scratch)
    })
}

/// Adds a `raykiln_structure_refit_part`. It counts as reading all that a whole refit would.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_refit_part_sized(
    encoder: *mut raykiln_encoder,
    structure: *mut raykiln_structure,
    descriptor: *const raykiln_descriptor,
    changes: *const raykiln_change,
    change_count: usize,
    sizeof_descriptor: usize,
    sizeof_geometry: usize,
) -> raykiln_status {
    entry!({
        let (encoder, structure) = (object!(encoder), &object!(structure).0);
        let given = Description::read(descriptor, sizeof_descriptor, sizeof_geometry)?;
        let descriptor = given.convert(&Buffers { reads: RefitOptions::all() })?;
        let changes = change::read(changes, change_count, given.geometry_count())?;
        encoder.with(|encoder| encoder.refit_part(structure, &descriptor, &changes))
    })
}

/// Adds a `raykiln_structure_catch_up`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_catch_up(
    encoder: *mut raykiln_encoder,
    structure: *mut raykiln_structure,
) -> raykiln_status {
    entry!({
        let (encoder, structure) = (object!(encoder), &object!(structure).0);
        encoder.with(|encoder| encoder.catch_up(structure))
    })
}

/// Adds a `raykiln_structure_copy`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_copy(
    encoder: *mut raykiln_encoder,
    source: *const raykiln_structure,
    destination: *mut raykiln_structure,
) -> raykiln_status {
    entry!({
        let (source, destination) = (&object!(source).0, &object!(destination).0);
        object!(encoder).with(|encoder| encoder.copy(source, destination))
    })
}

/// Adds a `raykiln_structure_copy_and_compact`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_copy_and_compact(
    encoder: *mut raykiln_encoder,
    source: *const raykiln_structure,
    destination: *mut raykiln_structure,
) -> raykiln_status {
    entry!({
        let (source, destination) = (&object!(source).0, &object!(destination).0);
        object!(encoder).with(|encoder| encoder.copy_and_compact(source, destination))
    })
}

/// Writes a structure's compacted size at the start of `slot`, as an integer of `width` bytes: 4 or 8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_write_compacted_size(
    encoder: *mut raykiln_encoder,
    structure: *const raykiln_structure,
    slot: raykiln_range,
    width: usize,
) -> raykiln_status {
    entry!({
        let (structure, slot) = (&object!(structure).0, slot.in_buffer("slot")?);
        let size_type = match width {
            4 => SizeType::U32,
            8 => SizeType::U64,
            other => return Err(Failure::unknown_value("width of a size", other)),
        };
        object!(encoder).with(|encoder| encoder.write_compacted_size_as(structure, slot, size_type))
    })
}

/// Copies `source` to the start of `destination`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_copy_buffer(
    encoder: *mut raykiln_encoder,
    source: raykiln_range,
    destination: raykiln_range,
) -> raykiln_status {
    entry!({
        let (source, destination) = (source.in_buffer("source")?, destination.in_buffer("destination")?);
        object!(encoder).with(|encoder| encoder.copy_buffer(source, destination))
    })
}

/// Sets every byte of `range` to `value`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_fill_buffer(
    encoder: *mut raykiln_encoder,
    range: raykiln_range,
    value: u8,
) -> raykiln_status {
    entry!({
        let range = range.in_buffer("range")?;
        object!(encoder).with(|encoder| encoder.fill_buffer(range, value))
    })
}

/// Writes a `raykiln_hit_record` at the start of `results` for each `raykiln_ray` in `rays`. Every structure below
/// `structure` must be resident.
///
/// Functions run on the device's threads. Their contexts and the payload must last until every submission of the
/// command is over.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_closest_hits_sized(
    encoder: *mut raykiln_encoder,
    structure: *const raykiln_structure,
    rays: raykiln_range,
    results: raykiln_range,
    options: *const raykiln_trace_options,
    payload: *mut c_void,
    sizeof_trace_options: usize,
) -> raykiln_status {
    entry!({
        let options = Settings::read(options, sizeof_trace_options)?.for_command(Context::new(payload));
        object!(encoder).trace(structure, [rays, results], options)
    })
}

/// As `raykiln_encoder_closest_hits`, but writes one byte for each ray: 1 if it hits anything, or else 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_encoder_any_hits_sized(
    encoder: *mut raykiln_encoder,
    structure: *const raykiln_structure,
    rays: raykiln_range,
    results: raykiln_range,
    options: *const raykiln_trace_options,
    payload: *mut c_void,
    sizeof_trace_options: usize,
) -> raykiln_status {
    entry!({
        let options = Settings::read(options, sizeof_trace_options)?.for_command(Context::new(payload));
        object!(encoder).trace(structure, [rays, results], options.occlusion(true))
    })
}
