//! The calls that say which threads help with direct builds, refits, copies, loads and batches.

use std::ffi::c_void;

use raykiln::internal::{HelperJob, ThreadCountError, set_job_system, set_thread_count};

use crate::boundary::failure::{Failure, guard};
use crate::boundary::status::raykiln_status;
use crate::trace::function::Context;

/// Runs one of raykiln's jobs, and frees it. It needs 64 KiB of stack, and what your own functions add.
pub type raykiln_job_function = unsafe extern "C" fn(job: *mut c_void);

/// Has one of your threads call `run(job)`, once, when it has nothing better to do. Any number of threads may call
/// this at once, and it should return without waiting for the job.
///
/// A job helps with a call for as long as that has work to share. No call waits for a job to start, so a job may
/// come late, even after the call has returned; it then does nothing. One that is never run leaks a little memory.
pub type raykiln_submit_function =
    Option<unsafe extern "C" fn(context: *mut c_void, run: raykiln_job_function, job: *mut c_void)>;

/// Sets the number of threads that work on a direct build, refit, copy, load or batch, the calling thread
/// included. With 1, raykiln starts none. 0 is the default: one for each core, or as many as `RAYON_NUM_THREADS`
/// says. Call this before the first of those, or first thing in a forked child. A device has threads of its own.
#[unsafe(no_mangle)]
pub extern "C" fn raykiln_set_thread_count(threads: usize) -> raykiln_status {
    guard(|| {
        set_thread_count(threads).map_err(|error| match error {
            ThreadCountError::Started => {
                Failure::new(raykiln_status::ThreadsStarted, "the threads have already started")
            }
            ThreadCountError::Refused(cause) => {
                Failure::new(raykiln_status::NoThreads, format!("cannot start threads: {cause}"))
            }
        })
    })
}

/// Lends raykiln your threads in place of its own, which it then neither starts nor uses. A direct call still runs
/// on the thread that makes it, and submits jobs so that up to `workers` of your threads join in. With 0 workers it
/// runs alone, and so it does in a forked child until that sets a job system again. A device has threads of its own.
///
/// The job system may be replaced at any time. Calls that are running go on submitting to the earlier one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_set_job_system(
    workers: usize,
    submit: raykiln_submit_function,
    context: *mut c_void,
) -> raykiln_status {
    unsafe extern "C" fn run(job: *mut c_void) {
        // SAFETY: the host passes each pointer that was made below, once.
        unsafe { Box::from_raw(job.cast::<HelperJob>())() }
    }
    guard(|| {
        let (submit, context) = (submit.ok_or_else(|| Failure::null("submit"))?, Context::new(context));
        set_job_system(workers.saturating_add(1), move |job| {
            // SAFETY: the caller keeps the function and its context valid for as long as they are in use.
            unsafe { submit(context.get(), run, Box::into_raw(Box::new(job)).cast()) }
        });
        Ok(())
    })
}

/// Goes back to raykiln's own threads. Once the calls that are running have returned, the job system is given no
/// more jobs.
#[unsafe(no_mangle)]
pub extern "C" fn raykiln_clear_job_system() -> raykiln_status {
    guard(|| {
        set_job_system(0, drop);
        Ok(())
    })
}
