//! Why a call failed.

use std::ffi::CString;
use std::panic::{AssertUnwindSafe, catch_unwind};

use raykiln::Error;

pub(crate) use super::message::latest as message;
use super::status::raykiln_status;

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

/// Boxed, so that success costs one register.
#[derive(Debug)]
pub(crate) struct Failure(Box<(raykiln_status, String)>);

impl Failure {
    #[cold]
    pub(crate) fn new(status: raykiln_status, message: impl Into<String>) -> Self {
        Self(Box::new((status, message.into())))
    }

    #[cold]
    pub(crate) fn null(name: &str) -> Self {
        Self::new(raykiln_status::NullArgument, format!("{name} is null"))
    }

    #[cold]
    pub(crate) fn unknown_value(what: &str, value: impl std::fmt::Display) -> Self {
        Self::new(raykiln_status::UnknownValue, format!("{value} is not a supported {what}"))
    }

    /// Says where in the arguments the mistake is.
    pub(crate) fn within(mut self, place: &str) -> Self {
        self.0.1 = format!("{place}: {}", self.0.1.trim_start_matches("descriptor: "));
        self
    }

    #[cold]
    fn publish(self) -> raykiln_status {
        let (status, message) = *self.0;
        super::message::set(&c_string(&message));
        status
    }
}

impl From<Error> for Failure {
    #[cold]
    fn from(error: Error) -> Self {
        Self::new((&error).into(), describe(&error))
    }
}

/// The library's message, with C's names for what it tells the reader to use.
pub(crate) fn describe(error: &Error) -> String {
    let names = [
        ("Usage::", "RAYKILN_USAGE_"),
        ("Stages::", "RAYKILN_STAGE_"),
        ("Loader::", "raykiln_load_options."),
        ("drop the tracer", "release the tracer"),
    ];
    names.iter().fold(error.to_string(), |message, (rust, c)| message.replace(rust, c))
}

/// Refuses `bits` beyond those `known`.
pub(crate) fn check_flags(bits: u32, known: u32, what: &str) -> Result<u32> {
    match bits & !known {
        0 => Ok(bits),
        unknown => Err(Failure::new(
            raykiln_status::UnknownFlags,
            format!("unknown bits {unknown:#x} in the {what}"),
        )),
    }
}

/// A reserved field takes the place of padding, and may get a meaning later.
pub(crate) fn check_reserved(value: u32, owner: &str) -> Result {
    match value {
        0 => Ok(()),
        _ => Err(Failure::new(raykiln_status::UnknownField, format!("{owner}: the reserved field is set"))),
    }
}

/// A label in a loaded file may hold a NUL.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

#[inline(always)]
pub(crate) fn guard(call: impl FnOnce() -> Result) -> raykiln_status {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => raykiln_status::Ok,
        Ok(Err(failure)) => failure.publish(),
        Err(payload) => panicked(payload).publish(),
    }
}

#[cold]
fn panicked(payload: Box<dyn std::any::Any + Send>) -> Failure {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref().copied());
    Failure::new(raykiln_status::Panicked, format!("a fault in raykiln: {}", text.unwrap_or("unknown")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_message() -> String {
        // SAFETY: a message is a string that lasts as long as its thread.
        unsafe { std::ffi::CStr::from_ptr(message()) }.to_string_lossy().into()
    }

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(guard(|| panic!("plain")), raykiln_status::Panicked);
        assert_eq!(last_message(), "a fault in raykiln: plain");
        assert_eq!(guard(|| std::panic::panic_any(String::from("a\0b"))), raykiln_status::Panicked);
        assert_eq!(last_message(), "a fault in raykiln: a\\0b");
    }

    #[test]
    fn each_thread_has_its_own_message() {
        guard(|| Err(Failure::null("here")));
        let there = std::thread::spawn(|| (last_message(), guard(|| Err(Failure::null("there"))))).join();
        assert_eq!(there.unwrap(), (String::new(), raykiln_status::NullArgument));
        assert_eq!(last_message(), "here is null");
    }
}
