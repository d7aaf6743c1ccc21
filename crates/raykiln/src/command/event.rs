//! Counters that order work across queues, and with the host.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use super::order::{EventSignals, Ready};
use super::resources::Registry;
use super::schedule::Scheduler;
use super::support::{Label, labelled};
use super::workers;
use crate::error::Result;

/// A number that starts at 0 and only rises, which queues signal and wait for. A clone is the same event.
///
/// A wait is ordered after the first signal that is scheduled to reach its value. Once every handle is dropped,
/// a wait that no committed signal can meet fails with [`Error::WaitNeverMet`](crate::Error::WaitNeverMet).
#[doc(alias("MTLEvent"))]
#[derive(Clone)]
pub struct Event(Arc<Handle>);

struct Handle {
    scheduler: Arc<Scheduler>,
    signals: Arc<EventSignals>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.scheduler.close(&self.signals);
    }
}

labelled!(Event, |event| event.0.signals.label);

impl Event {
    pub(super) fn new(scheduler: &Arc<Scheduler>) -> Self {
        let signals = Arc::new(EventSignals::new(Label::new("event", scheduler.registry.serial())));
        Self(Arc::new(Handle { scheduler: scheduler.clone(), signals }))
    }

    /// The signals, for a queue of the device of `registry`.
    pub(super) fn signals(&self, registry: &Registry) -> Result<Arc<EventSignals>> {
        registry.check_same(&self.0.scheduler.registry, || self.label()).map(|()| self.0.signals.clone())
    }
}

/// An [`Event`] that the host can signal, read and wait for too. A reference to it serves as one.
///
/// The commands behind a wait are scheduled only once its signal is, so until then the host may use their
/// buffers:
///
/// ```
/// let device = raykiln::command::Device::new()?;
/// let (source, copy, event) = (device.buffer(4)?, device.buffer(4)?, device.shared_event());
/// let mut commands = device.queue().command_buffer();
/// commands.wait_for_event(&event, 1)?;
/// commands.encoder().copy_buffer(source.range(..), copy.range(..))?;
/// commands.signal_event(&event, 2)?;
/// commands.commit();
///
/// source.write(0, &[7_u32])?;
/// event.signal(1);
/// assert!(event.wait(2, std::time::Duration::from_secs(60))?);
/// assert_eq!(copy.to_vec::<u32>()?, [7]);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("MTLSharedEvent", "VkSemaphore", "ID3D12Fence"))]
#[derive(Clone, Debug)]
pub struct SharedEvent(pub(super) Event);

impl Deref for SharedEvent {
    type Target = Event;

    fn deref(&self) -> &Event {
        &self.0
    }
}

impl SharedEvent {
    fn handle(&self) -> &Handle {
        &self.0.0
    }

    /// Raises the value. This does nothing if a signal of as high a value is already scheduled.
    pub fn signal(&self, value: u64) {
        self.handle().scheduler.signal(&self.handle().signals, value);
    }

    /// The value now. The host has then seen the commands before that signal finish.
    pub fn signaled_value(&self) -> u64 {
        let Handle { scheduler, signals } = self.handle();
        let state = signals.lock();
        state.landed(state.value).inspect(|finished| scheduler.registry.host.see(finished));
        state.value
    }

    /// Returns whether the event reached `value` in time. If so, the host has seen the commands before that
    /// signal finish.
    ///
    /// # Errors
    /// [`Error::WaitInsideCommand`](crate::Error::WaitInsideCommand) inside an intersection function.
    pub fn wait(&self, value: u64, timeout: Duration) -> Result<bool> {
        let Handle { scheduler, signals } = self.handle();
        let state = workers::wait_until((&signals.state, &signals.landed), timeout, |state| {
            state.landed(value).is_some()
        })?;
        let finished = state.and_then(|state| state.landed(value));
        Ok(finished.inspect(|finished| scheduler.registry.host.see(finished)).is_some())
    }

    /// Has `handler` called when the event reaches `value`, as the handlers of a
    /// [`Submission`](super::Submission#handlers) are.
    pub fn notify(&self, value: u64, handler: impl FnOnce() + Send + 'static) {
        self.listen(value, Box::new(handler));
    }

    fn listen(&self, value: u64, handler: Box<dyn FnOnce() + Send>) {
        let Handle { scheduler, signals } = self.handle();
        let (handler, handlers, mut ready) =
            (scheduler.handler(handler), scheduler.handlers.clone(), Ready::new());
        let post = move |finished| {
            handlers.push(Box::new(move || handler(finished)));
            handlers.start();
        };
        signals.listen(value, Box::new(post), &mut ready);
        scheduler.workers.launch(ready);
    }
}
