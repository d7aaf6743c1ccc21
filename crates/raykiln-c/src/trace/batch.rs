//! Carries the answers of a batch from the library's types to the caller's array, a piece at a time.

use std::ops::Range;

use raykiln::internal::map_ranges;

use crate::boundary::failure::Result;
use crate::boundary::memory::{Inputs, Outputs, check_apart};

/// The answers to this many questions stay in the cache until they are converted.
const PIECE: usize = 2048;

/// A call of at most this many, as for one small packet of rays, allocates nothing.
const FEW: usize = 16;

/// `answer` is given the position of a piece's first question, the piece, and room for its answers. `convert`
/// is called once for each position. The failure of the first piece that has one wins.
pub(super) fn run<Q: Clone, A: Copy + Default, R>(
    (questions, results): (Inputs<Q>, Outputs<R>),
    answer: impl Fn(usize, &[Q], &mut [A]) -> Result + Sync,
    convert: impl Fn(usize, A) -> R + Sync,
) -> Result {
    check_apart((&results.span, results.name), (&questions.span, questions.name))?;
    let piece = |range: Range<usize>| {
        let (mut few, mut many) = ([A::default(); FEW], Vec::new());
        let answers = few.get_mut(..range.len()).unwrap_or_else(|| {
            many.resize(range.len(), A::default());
            &mut many
        });
        answer(range.start, &questions.slice(range.clone())?, answers)?;
        // SAFETY: each position is in one piece.
        range
            .zip(answers)
            .for_each(|(index, &mut answer)| unsafe { results.set(index, convert(index, answer)) });
        Ok(())
    };
    map_ranges(questions.count(), PIECE, piece, Result::and)
}
