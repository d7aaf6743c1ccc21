//! Events, which order queues and the host.

use std::ffi::c_void;
use std::time::Duration;

use raykiln::command::SharedEvent;

use super::device::raykiln_device;
use crate::boundary::failure::Failure;
use crate::boundary::handle::labelled_handle;
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry, object, output};
use crate::trace::function::Context;

/// A number that starts at 0 and only rises, which queues and the host signal and wait for: Metal's shared event.
/// Once it is released, a wait that no committed signal can meet fails.
pub struct raykiln_event(pub(super) SharedEvent);

labelled_handle!(raykiln_event);

/// Is called once, on the thread of the device's handlers.
pub type raykiln_event_handler = Option<unsafe extern "C" fn(context: *mut c_void)>;

pub(super) fn timeout(nanoseconds: u64) -> Duration {
    if nanoseconds == u64::MAX { Duration::MAX } else { Duration::from_nanos(nanoseconds) }
}

/// Makes an event at 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_device_event(
    device: *mut raykiln_device,
    event: *mut *mut raykiln_event,
) -> raykiln_status {
    entry!({ create!(event, raykiln_event(object!(device).0.shared_event())) })
}

/// Raises the value, unless a signal of as high a value is already scheduled.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_event_signal(event: *mut raykiln_event, value: u64) -> raykiln_status {
    entry!({
        object!(event).0.signal(value);
        Ok(())
    })
}

/// The value now. The host has then seen the commands before that signal finish.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_event_signaled_value(
    event: *const raykiln_event,
    value: *mut u64,
) -> raykiln_status {
    entry!({ output!(value).set(object!(event).0.signaled_value()) })
}

/// Waits until the event reaches `value`, or fails with `RAYKILN_STATUS_TIMED_OUT`. The timeout may be
/// `RAYKILN_FOREVER`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_event_wait(
    event: *const raykiln_event,
    value: u64,
    timeout_nanoseconds: u64,
) -> raykiln_status {
    entry!({
        let event = &object!(event).0;
        if event.wait(value, timeout(timeout_nanoseconds))? {
            return Ok(());
        }
        Err(Failure::new(
            raykiln_status::TimedOut,
            format!("{} did not reach {value} in time", event.label()),
        ))
    })
}

/// Has `handler` called when the event reaches `value`, if it ever does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_event_notify(
    event: *mut raykiln_event,
    value: u64,
    handler: raykiln_event_handler,
    context: *mut c_void,
) -> raykiln_status {
    entry!({
        let (handler, context) = (handler.ok_or_else(|| Failure::null("handler"))?, Context::new(context));
        object!(event).0.notify(value, move || handler(context.get()));
        Ok(())
    })
}
