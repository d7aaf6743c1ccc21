//! A command buffer after its commit.

use std::ffi::{CString, c_char, c_void};
use std::sync::OnceLock;

use raykiln::command::{CommandKind, Outcome, Status, Submission};

use super::event::timeout;
use crate::boundary::failure::{Failure, Result, c_string, describe};
use crate::boundary::handle::{self, Handle};
use crate::boundary::memory::Outputs;
use crate::boundary::status::raykiln_status;
use crate::boundary::{entry, object, output};
use crate::trace::function::Context;

/// The command buffer has no place in its queue yet.
pub const RAYKILN_PHASE_NOT_ENQUEUED: u32 = 0;
/// It has a place, and is not committed.
pub const RAYKILN_PHASE_ENQUEUED: u32 = 1;
/// Something ahead of it in the queue holds it back.
pub const RAYKILN_PHASE_COMMITTED: u32 = 2;
/// Its commands run, or wait for what they are ordered after.
pub const RAYKILN_PHASE_SCHEDULED: u32 = 3;
/// Every command has succeeded.
pub const RAYKILN_PHASE_COMPLETED: u32 = 4;
/// It is over, and something failed.
pub const RAYKILN_PHASE_ERROR: u32 = 5;

/// From `raykiln_encoder_build`.
pub const RAYKILN_COMMAND_BUILD: u32 = 1;
/// From either refit.
pub const RAYKILN_COMMAND_REFIT: u32 = 2;
/// From `raykiln_encoder_copy`.
pub const RAYKILN_COMMAND_COPY: u32 = 3;
/// From `raykiln_encoder_copy_and_compact`.
pub const RAYKILN_COMMAND_COPY_AND_COMPACT: u32 = 4;
/// From `raykiln_encoder_write_compacted_size`.
pub const RAYKILN_COMMAND_WRITE_COMPACTED_SIZE: u32 = 5;
/// From `raykiln_encoder_copy_buffer`.
pub const RAYKILN_COMMAND_COPY_BUFFER: u32 = 6;
/// From `raykiln_encoder_fill_buffer`.
pub const RAYKILN_COMMAND_FILL_BUFFER: u32 = 7;
/// From either trace.
pub const RAYKILN_COMMAND_TRACE: u32 = 8;

/// A committed command buffer. Releasing it cancels nothing.
///
/// When a call shows that it is over, the host has seen its commands finish, and all before them. Only then may
/// the host touch what they used.
pub struct raykiln_submission {
    submission: Submission,
    /// What the outcomes point to.
    messages: OnceLock<Vec<Option<CString>>>,
}

impl Handle for raykiln_submission {}

impl From<Submission> for raykiln_submission {
    fn from(submission: Submission) -> Self {
        Self { submission, messages: OnceLock::new() }
    }
}

/// What became of one command. It may grow.
#[repr(C)]
pub struct raykiln_outcome {
    /// A `RAYKILN_COMMAND_*`.
    pub kind: u32,
    /// Whether it succeeded.
    pub status: raykiln_status,
    /// When it started, counted from the making of the device.
    pub start_nanoseconds: u64,
    /// How long it took.
    pub duration_nanoseconds: u64,
    /// For a build or a refit, as in `raykiln_report`; or else 0.
    pub inactive: u64,
    /// Likewise.
    pub degradation: f64,
    /// Why it failed, or an empty string. It lasts as long as the submission's handle.
    pub message: *const c_char,
    /// The bytes of the message, without its NUL.
    pub message_length: usize,
    /// For a build or a refit, the instances whose mask has only bits above the eighth, which no ray can hit
    /// without extended limits; or else 0.
    pub masked_out: u64,
}

/// Is called once, on a thread on which a device's handlers run in turn. It may commit and wait. The submission is
/// a handle of its own, which lasts until the handler returns unless it is retained.
pub type raykiln_handler =
    Option<unsafe extern "C" fn(submission: *mut raykiln_submission, context: *mut c_void)>;

/// The handler must stay callable with its context until it has been called.
pub(super) unsafe fn to_closure(
    handler: raykiln_handler,
    context: *mut c_void,
) -> Result<impl FnOnce(&Submission) + Send + 'static> {
    let (handler, context) = (handler.ok_or_else(|| Failure::null("handler"))?, Context::new(context));
    Ok(move |submission: &Submission| {
        let lent = handle::create(raykiln_submission::from(submission.clone()));
        // SAFETY: the caller's promise, and the reference that is released is the one just made.
        unsafe {
            handler(lent, context.get());
            let _ = handle::release(lent.cast());
        }
    })
}

pub(super) fn to_phase(status: Status) -> u32 {
    match status {
        Status::NotEnqueued => RAYKILN_PHASE_NOT_ENQUEUED,
        Status::Enqueued => RAYKILN_PHASE_ENQUEUED,
        Status::Committed => RAYKILN_PHASE_COMMITTED,
        Status::Completed => RAYKILN_PHASE_COMPLETED,
        Status::Error => RAYKILN_PHASE_ERROR,
        _ => RAYKILN_PHASE_SCHEDULED,
    }
}

fn to_outcome(outcome: &Outcome, message: &Option<CString>) -> raykiln_outcome {
    let report = outcome.result.as_ref().ok().copied().flatten();
    let message = message.as_deref().unwrap_or(c"");
    raykiln_outcome {
        kind: match outcome.kind {
            CommandKind::Build => RAYKILN_COMMAND_BUILD,
            CommandKind::Refit => RAYKILN_COMMAND_REFIT,
            CommandKind::Copy => RAYKILN_COMMAND_COPY,
            CommandKind::CopyAndCompact => RAYKILN_COMMAND_COPY_AND_COMPACT,
            CommandKind::WriteCompactedSize => RAYKILN_COMMAND_WRITE_COMPACTED_SIZE,
            CommandKind::CopyBuffer => RAYKILN_COMMAND_COPY_BUFFER,
            CommandKind::FillBuffer => RAYKILN_COMMAND_FILL_BUFFER,
            CommandKind::Trace => RAYKILN_COMMAND_TRACE,
            // C can encode no other.
            _ => 0,
        },
        status: outcome.result.as_ref().map_or_else(Into::into, |_| raykiln_status::Ok),
        start_nanoseconds: outcome.start.as_nanos() as u64,
        duration_nanoseconds: outcome.duration.as_nanos() as u64,
        inactive: report.map_or(0, |report| report.inactive as u64),
        degradation: report.map_or(0.0, |report| report.degradation.into()),
        message: message.as_ptr(),
        message_length: message.count_bytes(),
        masked_out: report.map_or(0, |report| report.masked_out as u64),
    }
}

/// How far it has come, as a `RAYKILN_PHASE_*`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_submission_phase(
    submission: *const raykiln_submission,
    phase: *mut u32,
) -> raykiln_status {
    entry!({ output!(phase).set(to_phase(object!(submission).submission.status())) })
}

/// Waits until it is over and its handlers have returned, and returns its first error. The timeout may be
/// `RAYKILN_FOREVER`; the message of `RAYKILN_STATUS_TIMED_OUT` says what the queue waits for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_submission_wait(
    submission: *const raykiln_submission,
    timeout_nanoseconds: u64,
) -> raykiln_status {
    entry!({ Ok(object!(submission).submission.wait_timeout(timeout(timeout_nanoseconds))?) })
}

/// Waits until it is scheduled, and the handlers for that have returned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_submission_wait_until_scheduled(
    submission: *const raykiln_submission,
) -> raykiln_status {
    entry!({ Ok(object!(submission).submission.wait_until_scheduled()?) })
}

/// Waits until it is over, counts its commands, and writes the outcomes of the first `capacity`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_submission_outcomes_sized(
    submission: *const raykiln_submission,
    outcomes: *mut raykiln_outcome,
    capacity: usize,
    count: *mut usize,
    sizeof_outcome: usize,
) -> raykiln_status {
    entry!({
        let (room, count) = (Outputs::new(outcomes, capacity, sizeof_outcome, "outcomes")?, output!(count));
        let raykiln_submission { submission, messages } = object!(submission);
        let outcomes = submission.outcomes()?;
        let message =
            |outcome: &Outcome| outcome.result.as_ref().err().map(|error| c_string(&describe(error)));
        let messages = messages.get_or_init(|| outcomes.iter().map(message).collect());
        count.set(outcomes.len())?;
        room.fill(outcomes.iter().zip(messages).map(|(outcome, message)| to_outcome(outcome, message)))
    })
}

/// Has `handler` called when it is over, with or without an error, or soon if it is over already.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_submission_on_completed(
    submission: *mut raykiln_submission,
    handler: raykiln_handler,
    context: *mut c_void,
) -> raykiln_status {
    entry!({
        object!(submission).submission.on_completed(to_closure(handler, context)?);
        Ok(())
    })
}
