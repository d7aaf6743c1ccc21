//! Cuts work into tasks, and gathers their results.

use std::ops::Range;

use super::team;

const HAS_RUN: &str = "a team runs each closure once";

/// Runs both closures, perhaps at once.
///
/// A recursion that may go deep calls this from a function of its own, and only while [`team::can_fork`].
#[inline(always)]
pub(crate) fn join<A, B: Send>(a: impl FnOnce() -> A, b: impl FnOnce() -> B + Send) -> (A, B) {
    let (mut a, mut b, mut of_a, mut of_b) = (Some(a), Some(b), None, None);
    team::fork(&mut || of_a = a.take().map(|a| a()), &mut || of_b = b.take().map(|b| b()));
    (of_a.expect(HAS_RUN), of_b.expect(HAS_RUN))
}

/// Runs `work`. If it is `large`, the threads that help with one of its phases stay on for the next.
pub(crate) fn enter<R>(large: bool, work: impl FnOnce() -> R) -> R {
    if !large {
        return work();
    }
    let (mut work, mut result) = (Some(work), None);
    team::open(&mut || result = work.take().map(|work| work()));
    result.expect(HAS_RUN)
}

/// Calls `work` with the start and the items of each chunk of `size`, and merges the results in order.
#[inline]
pub(crate) fn map_chunks<T: Send, R: Send>(
    items: &mut [T],
    size: usize,
    work: impl Fn(usize, &mut [T]) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    ChunkedWork { size, work: &work, merge: &merge }.run(0, items)
}

/// The closures are called through pointers, which keeps their frames out of the recursion's.
struct ChunkedWork<'a, T, R> {
    size: usize,
    work: &'a (dyn Fn(usize, &mut [T]) -> R + Sync),
    merge: &'a (dyn Fn(R, R) -> R + Sync),
}

impl<T: Send, R: Send> ChunkedWork<'_, T, R> {
    #[inline(always)]
    fn run(&self, start: usize, items: &mut [T]) -> R {
        if items.len() <= self.size { (self.work)(start, items) } else { self.halve(start, items) }
    }

    #[inline(never)]
    fn halve(&self, start: usize, items: &mut [T]) -> R {
        let middle = items.len().div_ceil(self.size) / 2 * self.size;
        let (left, right) = items.split_at_mut(middle);
        let (left, right) = join(move || self.run(start, left), move || self.run(start + middle, right));
        (self.merge)(left, right)
    }
}

/// Calls `work` with the start and the items of each chunk of `size`.
#[inline]
pub fn for_chunks<T: Send>(items: &mut [T], size: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    map_chunks(items, size, work, |(), ()| ());
}

/// Calls `work` with each range of `size` in `0..count`, and merges the results in order.
#[inline]
pub fn map_ranges<R: Send>(
    count: usize,
    size: usize,
    work: impl Fn(Range<usize>) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    map_chunks(&mut vec![(); count], size, |start, units| work(start..start + units.len()), merge)
}

/// `destination.copy_from_slice(source)`.
pub(crate) fn copy(destination: &mut [u8], source: &[u8]) {
    const CHUNK_BYTES: usize = 1 << 20;
    for_chunks(destination, CHUNK_BYTES, |start, chunk| {
        chunk.copy_from_slice(&source[start..][..chunk.len()])
    });
}
