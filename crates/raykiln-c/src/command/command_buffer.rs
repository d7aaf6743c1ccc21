//! The command buffers of both models. What Rust's borrows and moves rule out is checked here when it happens.

use std::ffi::c_void;
use std::sync::Mutex;

use raykiln::command::{CommandBuffer, ExplicitCommandBuffer};

use super::device::raykiln_device;
use super::event::raykiln_event;
use super::lists::objects;
use super::queue::{Model, either, raykiln_queue, raykiln_recording, wrong_model};
use super::residency::raykiln_residency_set;
use super::submission::{raykiln_handler, raykiln_submission, to_closure, to_phase};
use crate::boundary::failure::{Failure, Result};
use crate::boundary::handle::{Handle, lock, relabel};
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};

pub(super) type Commands = Model<CommandBuffer, ExplicitCommandBuffer>;

/// Commands while they are being encoded, in either model. It keeps their resources alive. Releasing it before
/// its commit or its end discards it, and its handlers are never called.
pub struct raykiln_command_buffer(Mutex<State>);

pub(super) enum State {
    Ready(Box<Commands>),
    /// An encoder has the commands.
    Encoding,
    Finished,
}

impl State {
    fn commands(&mut self) -> Result<&mut Commands> {
        match self {
            Self::Ready(commands) => Ok(commands),
            _ => Err(self.refusal()),
        }
    }

    fn refusal(&self) -> Failure {
        match self {
            Self::Encoding => Failure::new(
                raykiln_status::EncoderOpen,
                "the command buffer has an open encoder; end that first",
            ),
            _ => Failure::new(raykiln_status::Finished, "the command buffer has been committed or ended"),
        }
    }
}

impl Commands {
    fn refuse<T>(&self, call: &'static str) -> Result<T> {
        wrong_model(either!(self, commands => commands.label()), call, matches!(self, Model::Classic(_)))
    }
}

impl raykiln_command_buffer {
    fn new(commands: Commands) -> Self {
        Self(Mutex::new(State::Ready(Box::new(commands))))
    }

    /// Takes the commands, and leaves `next` in their place.
    pub(super) fn take(&self, next: State) -> Result<Box<Commands>> {
        let mut state = lock(&self.0);
        match std::mem::replace(&mut *state, next) {
            State::Ready(commands) => Ok(commands),
            other => {
                *state = other;
                Err(state.refusal())
            }
        }
    }

    /// Refuses a call that has taken commands of the other model, and gives them back.
    fn refuse<T>(&self, commands: Commands, call: &'static str) -> Result<T> {
        let refusal = commands.refuse(call);
        self.give_back(Box::new(commands));
        refusal
    }

    pub(super) fn give_back(&self, commands: Box<Commands>) {
        *lock(&self.0) = State::Ready(commands);
    }

    fn classic(&self, call: &'static str, change: impl FnOnce(&mut CommandBuffer) -> Result) -> Result {
        match lock(&self.0).commands()? {
            Model::Classic(commands) => change(commands),
            other => other.refuse(call),
        }
    }
}

impl Handle for raykiln_command_buffer {
    fn relabel(&self, label: Option<&str>) -> Result<String> {
        either!(lock(&self.0).commands()?, commands => relabel!(commands, label))
    }
}

/// Classic model: makes an empty command buffer for a queue, to be committed once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_queue_command_buffer(
    queue: *mut raykiln_queue,
    commands: *mut *mut raykiln_command_buffer,
) -> raykiln_status {
    entry!({
        create!(commands, {
            raykiln_command_buffer::new(match &object!(queue).0 {
                Model::Classic(queue) => Model::Classic(queue.command_buffer()),
                Model::Explicit(queue) => wrong_model(queue.label(), "command_buffer", false)?,
            })
        })
    })
}

/// Explicit model: makes an empty command buffer for any explicit queue of the device.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_explicit_command_buffer(
    device: *mut raykiln_device,
    commands: *mut *mut raykiln_command_buffer,
) -> raykiln_status {
    entry!({
        create!(
            commands,
            raykiln_command_buffer::new(Model::Explicit(object!(device).0.explicit_command_buffer()))
        )
    })
}

/// Attaches a set to this command buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_use_residency_set(
    commands: *mut raykiln_command_buffer,
    set: *const raykiln_residency_set,
) -> raykiln_status {
    entry!({
        let (mut state, set) = (lock(&object!(commands).0), &object!(set).0);
        Ok(either!(state.commands()?, commands => commands.use_residency_set(set))?)
    })
}

/// Attaches several sets to this command buffer. If one is refused, none is attached.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_use_residency_sets(
    commands: *mut raykiln_command_buffer,
    sets: *const *mut raykiln_residency_set,
    count: usize,
) -> raykiln_status {
    entry!({
        let sets = objects(sets, count, "sets")?.into_iter().map(|set| &set.0);
        Ok(either!(lock(&object!(commands).0).commands()?, commands => commands.use_residency_sets(sets))?)
    })
}

/// Classic model: raises `event` to `value` once all the queue's earlier commands are over.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_signal_event(
    commands: *mut raykiln_command_buffer,
    event: *mut raykiln_event,
    value: u64,
) -> raykiln_status {
    entry!({
        object!(commands)
            .classic("signal_event", |commands| Ok(commands.signal_event(&object!(event).0, value)?))
    })
}

/// Classic model: holds back all the queue's later commands until `event` reaches `value`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_wait_for_event(
    commands: *mut raykiln_command_buffer,
    event: *const raykiln_event,
    value: u64,
) -> raykiln_status {
    entry!({
        object!(commands)
            .classic("wait_for_event", |commands| Ok(commands.wait_for_event(&object!(event).0, value)?))
    })
}

/// Classic model: has `handler` called when the queue comes to this command buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_on_scheduled(
    commands: *mut raykiln_command_buffer,
    handler: raykiln_handler,
    context: *mut c_void,
) -> raykiln_status {
    entry!({
        let handler = to_closure(handler, context);
        object!(commands)
            .classic("on_scheduled", |commands| handler.map(|handler| commands.on_scheduled(handler)))
    })
}

/// Classic model: has `handler` called when it is over, with or without an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_on_completed(
    commands: *mut raykiln_command_buffer,
    handler: raykiln_handler,
    context: *mut c_void,
) -> raykiln_status {
    entry!({
        let handler = to_closure(handler, context);
        object!(commands)
            .classic("on_completed", |commands| handler.map(|handler| commands.on_completed(handler)))
    })
}

/// Classic model: takes a place in the queue now. Those behind it wait until it is committed or released.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_enqueue(
    commands: *mut raykiln_command_buffer,
) -> raykiln_status {
    entry!({
        object!(commands).classic("enqueue", |commands| {
            commands.enqueue();
            Ok(())
        })
    })
}

/// Classic model: `RAYKILN_PHASE_NOT_ENQUEUED` or `RAYKILN_PHASE_ENQUEUED`. The submission has the later phases.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_phase(
    commands: *const raykiln_command_buffer,
    phase: *mut u32,
) -> raykiln_status {
    entry!({ object!(commands).classic("phase", |commands| output!(phase).set(to_phase(commands.status()))) })
}

/// Classic model: checks the commands and lets them start. Their errors come from the submission. The command
/// buffer must still be released.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_commit(
    commands: *mut raykiln_command_buffer,
    submission: *mut *mut raykiln_submission,
) -> raykiln_status {
    entry!({
        create!(submission, {
            let owner = object!(commands);
            match *owner.take(State::Finished)? {
                Model::Classic(commands) => commands.commit().into(),
                other => owner.refuse(other, "commit")?,
            }
        })
    })
}

/// Explicit model: ends the encoding, and gives what `raykiln_queue_commit` takes. The command buffer must still
/// be released.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_command_buffer_end(
    commands: *mut raykiln_command_buffer,
    recording: *mut *mut raykiln_recording,
) -> raykiln_status {
    entry!({
        create!(recording, {
            let owner = object!(commands);
            match *owner.take(State::Finished)? {
                Model::Explicit(commands) => raykiln_recording(commands.end()),
                other => owner.refuse(other, "end")?,
            }
        })
    })
}
