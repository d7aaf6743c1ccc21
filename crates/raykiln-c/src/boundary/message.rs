//! The calling thread's error messages.
//!
//! C does not say in which order it evaluates arguments, so a call may fail between `raykiln_error_message` and the
//! `printf` that reads the result. No text is therefore freed before its thread ends, and none that was given out
//! is overwritten soon.

use std::cell::RefCell;
use std::ffi::{CStr, c_char};

/// A message that was given out stays as it is until this many later ones have been.
const KEPT: usize = 16;

#[derive(Default)]
struct Messages {
    /// A ring. No buffer ever grows, since that would move it.
    buffers: [Vec<u8>; KEPT + 1],
    latest: usize,
    is_latest_given_out: bool,
    /// Each buffer has at least twice the room of the one that it replaced, so these hold less than the ring.
    outgrown: Vec<Vec<u8>>,
}

thread_local! {
    static MESSAGES: RefCell<Messages> = RefCell::default();
}

impl Messages {
    fn set(&mut self, text: &[u8]) {
        if std::mem::take(&mut self.is_latest_given_out) {
            self.latest = (self.latest + 1) % self.buffers.len();
        }
        let buffer = &mut self.buffers[self.latest];
        if buffer.capacity() < text.len() {
            let larger = Vec::with_capacity(text.len().max(2 * buffer.capacity()));
            self.outgrown.push(std::mem::replace(buffer, larger));
        }
        buffer.clear();
        buffer.extend_from_slice(text);
    }

    fn give_out(&mut self) -> Option<*const c_char> {
        self.is_latest_given_out = true;
        let buffer = &self.buffers[self.latest];
        (!buffer.is_empty()).then_some(buffer.as_ptr().cast())
    }
}

/// A thread that is past its destructors keeps no message.
pub(crate) fn set(text: &CStr) {
    let _ = MESSAGES.try_with(|messages| messages.borrow_mut().set(text.to_bytes_with_nul()));
}

pub(crate) fn latest() -> *const c_char {
    MESSAGES.try_with(|messages| messages.borrow_mut().give_out()).ok().flatten().unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_is_bounded_by_the_longest_message() {
        let mut messages = Messages::default();
        for length in 1..5000 {
            messages.set(&vec![0; length]);
            messages.give_out();
        }
        let bytes: usize = messages.buffers.iter().chain(&messages.outgrown).map(Vec::capacity).sum();
        assert!(bytes <= (KEPT + 1) * 4 * 5000, "{bytes}");
    }
}
