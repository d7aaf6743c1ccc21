//! The queues of both models.

use raykiln::command::{ExplicitQueue, Queue, Recording};

use super::device::raykiln_device;
use super::event::raykiln_event;
use super::lists::objects;
use super::residency::raykiln_residency_set;
use super::submission::raykiln_submission;
use crate::boundary::failure::Result;
use crate::boundary::handle::{self, Handle, relabel};
use crate::boundary::memory::Outputs;
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object};

/// Runs command buffers, in the classic model or in Metal 4's. Releasing it does not wait, and what was
/// committed still runs.
pub struct raykiln_queue(pub(super) Model<Queue, ExplicitQueue>);

/// An ended command buffer of Metal 4's model. It can be committed any number of times, reads its buffers afresh
/// each time, and keeps its resources alive.
pub struct raykiln_recording(pub(super) Recording);

impl Handle for raykiln_recording {}

/// An object of either model. C has one type for both, so a call of the other model is an error.
pub(super) enum Model<C, E> {
    Classic(C),
    Explicit(E),
}

/// Evaluates an expression that reads the same in both models.
macro_rules! either {
    ($model:expr, $name:ident => $body:expr) => {
        match $model {
            $crate::command::queue::Model::Classic($name) => $body,
            $crate::command::queue::Model::Explicit($name) => $body,
        }
    };
}
pub(super) use either;

pub(super) fn wrong_model<T>(label: String, call: &'static str, is_classic: bool) -> Result<T> {
    let remedy = if is_classic { "it is of the classic model" } else { "it is of the explicit model" };
    Err(raykiln::Error::WrongModel { label, call, remedy }.into())
}

impl raykiln_queue {
    fn explicit(&self, call: &'static str) -> Result<&ExplicitQueue> {
        match &self.0 {
            Model::Classic(queue) => wrong_model(queue.label(), call, true),
            Model::Explicit(queue) => Ok(queue),
        }
    }
}

impl Handle for raykiln_queue {
    fn relabel(&self, label: Option<&str>) -> Result<String> {
        either!(&self.0, queue => relabel!(queue, label))
    }
}

/// Makes a classic queue, which orders its commands by the tracked resources that they share.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_queue(
    device: *mut raykiln_device,
    queue: *mut *mut raykiln_queue,
) -> raykiln_status {
    entry!({ create!(queue, raykiln_queue(Model::Classic(object!(device).0.queue()))) })
}

/// Makes an explicit queue, as in Metal 4. Only barriers, fences and events order its commands, and all that they
/// use must be in a residency set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_explicit_queue(
    device: *mut raykiln_device,
    queue: *mut *mut raykiln_queue,
) -> raykiln_status {
    entry!({ create!(queue, raykiln_queue(Model::Explicit(object!(device).0.explicit_queue()))) })
}

/// Attaches a set to every command buffer that is committed from now on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_add_residency_set(
    queue: *mut raykiln_queue,
    set: *const raykiln_residency_set,
) -> raykiln_status {
    entry!({ Ok(either!(&object!(queue).0, queue => queue.add_residency_set(&object!(set).0))?) })
}

/// Undoes `raykiln_queue_add_residency_set`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_remove_residency_set(
    queue: *mut raykiln_queue,
    set: *const raykiln_residency_set,
) -> raykiln_status {
    entry!({
        either!(&object!(queue).0, queue => queue.remove_residency_set(&object!(set).0));
        Ok(())
    })
}

/// `raykiln_queue_add_residency_set` for several. If one is refused, none is attached.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_add_residency_sets(
    queue: *mut raykiln_queue,
    sets: *const *mut raykiln_residency_set,
    count: usize,
) -> raykiln_status {
    entry!({
        let sets = objects(sets, count, "sets")?.into_iter().map(|set| &set.0);
        Ok(either!(&object!(queue).0, queue => queue.add_residency_sets(sets))?)
    })
}

/// `raykiln_queue_remove_residency_set` for several.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_remove_residency_sets(
    queue: *mut raykiln_queue,
    sets: *const *mut raykiln_residency_set,
    count: usize,
) -> raykiln_status {
    entry!({
        let sets = objects(sets, count, "sets")?.into_iter().map(|set| &set.0);
        either!(&object!(queue).0, queue => queue.remove_residency_sets(sets));
        Ok(())
    })
}

/// Explicit model: checks a recording's commands and lets them start. Their errors come from the submission.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_commit(
    queue: *mut raykiln_queue,
    recording: *const raykiln_recording,
    submission: *mut *mut raykiln_submission,
) -> raykiln_status {
    entry!({ create!(submission, object!(queue).explicit("commit")?.commit(&object!(recording).0)?.into()) })
}

/// Explicit model: commits several recordings to consecutive places in the queue, and writes a submission for each.
/// If one is refused, none is committed and nothing is written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_commit_many(
    queue: *mut raykiln_queue,
    recordings: *const *mut raykiln_recording,
    count: usize,
    submissions: *mut *mut raykiln_submission,
) -> raykiln_status {
    entry!({
        let room = Outputs::fixed(submissions, count, "submissions")?;
        let recordings = objects(recordings, count, "recordings")?.into_iter().map(|recording| &recording.0);
        let committed = object!(queue).explicit("commit_many")?.commit_many(recordings)?;
        room.fill(committed.into_iter().map(|submission| handle::create(submission.into())))
    })
}

/// Explicit model: raises `event` to `value` once all the queue's earlier commands are over.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_signal_event(
    queue: *mut raykiln_queue,
    event: *mut raykiln_event,
    value: u64,
) -> raykiln_status {
    entry!({ Ok(object!(queue).explicit("signal_event")?.signal_event(&object!(event).0, value)?) })
}

/// Explicit model: holds back all the queue's later commands until `event` reaches `value`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_wait_for_event(
    queue: *mut raykiln_queue,
    event: *const raykiln_event,
    value: u64,
) -> raykiln_status {
    entry!({ Ok(object!(queue).explicit("wait_for_event")?.wait_for_event(&object!(event).0, value)?) })
}
