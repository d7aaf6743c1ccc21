//! Tasks that each shorten their part of the references leave marked gaps, which one pass then closes.

use crate::leaf::Reference;

/// No id has this value.
const GAP: u32 = u32::MAX;

/// Stands in the first of `length` places that hold no reference.
pub(super) fn marker(length: usize) -> Reference {
    Reference(bytemuck::cast([0, 0, 0, GAP, 0, 0, 0, length as u32]))
}

pub(super) struct Remaining {
    pub(super) items: usize,
    /// Those with two equal words: the triangles without a partner.
    pub(super) singles: usize,
}

/// Moves the references to the front, in order.
pub(super) fn close(references: &mut [Reference]) -> Remaining {
    let (mut next, mut items, mut singles) = (0, 0, 0);
    while let Some(&reference) = references.get(next) {
        let [first, second] = references[next].words();
        if first == GAP {
            next += second as usize;
            continue;
        }
        references[items] = reference;
        singles += usize::from(first == second);
        items += 1;
        next += 1;
    }
    Remaining { items, singles }
}
