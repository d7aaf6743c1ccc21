//! Locks, labels and the clock.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// No user code runs under a lock of this module, so none is left half-changed by a panic.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs code of the user's, and returns the message of its panic. Nothing unwinds out of this.
pub(super) fn contain<R>(work: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
        let text = text.or_else(|| payload.downcast_ref::<String>().cloned());
        // The payload is the user's too, so its destructor may panic, and so may that of the next.
        catch_unwind(AssertUnwindSafe(|| drop(payload))).unwrap_or_else(std::mem::forget);
        text.unwrap_or_else(|| "no message".into())
    })
}

/// A name in errors: the one that was given, or a stand-in such as `buffer 7`.
pub(super) struct Label {
    kind: &'static str,
    serial: u64,
    given: Mutex<Option<String>>,
}

impl Label {
    pub(super) fn new(kind: &'static str, serial: u64) -> Self {
        Self { kind, serial, given: Mutex::new(None) }
    }

    pub(super) fn get(&self) -> String {
        lock(&self.given).clone().unwrap_or_else(|| format!("{} {}", self.kind, self.serial))
    }

    pub(super) fn set(&self, label: &str) {
        *lock(&self.given) = Some(label.to_owned());
    }
}

/// Gives a handle its `label`, its `set_label` and a `Debug` that shows the label.
macro_rules! labelled {
    ($handle:ident, |$this:ident| $label:expr) => {
        impl $handle {
            /// The name in errors.
            pub fn label(&self) -> String {
                let $this = self;
                $label.get()
            }

            /// Sets the name in errors.
            pub fn set_label(&self, label: &str) {
                let $this = self;
                $label.set(label);
            }
        }

        impl std::fmt::Debug for $handle {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.debug_tuple(stringify!($handle)).field(&self.label()).finish()
            }
        }
    };
}
pub(super) use labelled;

/// The time since a device was made. It stands still on a target that has no clock.
#[derive(Clone, Copy)]
pub(super) struct Clock(Option<Instant>);

impl Clock {
    pub(super) fn start() -> Self {
        Self((!cfg!(all(target_family = "wasm", target_os = "unknown"))).then(Instant::now))
    }

    pub(super) fn now(self) -> Duration {
        self.0.map_or(Duration::ZERO, |start| start.elapsed())
    }
}
