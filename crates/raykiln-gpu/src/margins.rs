//! Widens a packed structure of instances for the looser arithmetic of WGSL. `wgsl/placement.wgsl` does so in a refit.
//!
//! Write M for an instance's linear part, N for its inverse and T for its translation, and take magnitudes of all
//! elements. One rounding errs by ε = 2^-23, twice as much as on the CPU. A ray o + t·d hits a point P. Subtracting T from
//! its origin errs by ε, the products that take its origin and its direction inside by 3ε each, and the triangle test
//! there by 2ε. As o - T is at most t·d + (P - T), that is, back outside,
//!
//! ```text
//! 9ε·M·N·t·d + (ε + 3ε·M·N)·(P - T)
//! ```
//!
//! The ray carries the first term as a cone, whose width is the structure's drift. The box takes the second, beyond what
//! it has for the CPU. Leaves of triangles need no more than they have, since the shader decides them as the CPU does.

use std::array::from_fn;

use crate::layout::{
    BOUNDS, Child, DRIFT_BEFORE, INSTANCE_WORDS, LEAF_CHILD, LEAF_NUMBER, Part, planes, slots,
};

const EPSILON: f64 = f32::EPSILON as f64;

/// The tenth ε covers the terms of second order.
const LEVEL_DRIFT: f64 = 10.0 * EPSILON;

/// A wider cone would make every ray slow, for the sake of one skewed instance.
const MAX_DRIFT: f64 = 1.0 / 1024.0;

/// Keeps every plane far from overflow.
const MAX_GROWTH: f64 = (1_u64 << 60) as f64;

/// The low and the high corner.
type Bounds = [[f32; 3]; 2];

const EMPTY: Bounds = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];

/// The most that any instance of a structure has needed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Margins {
    drift: f64,
    growth: f64,
}

/// `earlier` are the parts before this one, with their margins.
pub(crate) fn widen(words: &mut [u32], part: &Part, earlier: (&[Part], &[Margins])) -> Margins {
    let mut margins = Margins::default();
    if !part.holds_instances() {
        return margins;
    }
    for slot in part.nodes().rev().flat_map(slots) {
        let bounds @ [low, high] = read_box(words, planes(slot));
        let widened = match part.child(words, slot) {
            Some(Child::Node(node)) => box_of_node(words, node),
            Some(Child::Leaf(leaf)) if bounds != EMPTY => {
                let (growth, drift) = needs(words, part, leaf, earlier);
                margins.drift = margins.drift.max(drift);
                margins.growth = growth.into_iter().fold(margins.growth, f64::max);
                [
                    from_fn(|axis| (low[axis] - growth[axis] as f32).next_down().max(f32::MIN)),
                    from_fn(|axis| (high[axis] + growth[axis] as f32).next_up().min(f32::MAX)),
                ]
            }
            _ => continue,
        };
        write_box(words, planes(slot), widened);
    }
    write_box(words, header_planes(part), box_of_node(words, part.root()));
    words[part.block - DRIFT_BEFORE] = (margins.drift as f32).to_bits();
    margins
}

/// The growth of an active instance's box along each axis, and its drift.
fn needs(words: &[u32], part: &Part, leaf: usize, earlier: (&[Part], &[Margins])) -> ([f64; 3], f64) {
    let position = part.facts.children[words[leaf + LEAF_CHILD] as usize] as usize;
    let (child, below) = (&earlier.0[position], earlier.1[position]);
    let record = part.table() + INSTANCE_WORDS * words[leaf + LEAF_NUMBER] as usize;
    let magnitudes = |first: usize, step: usize| -> [[f64; 3]; 3] {
        from_fn(|column| from_fn(|row| f32::from_bits(words[first + step * column + row]).abs().into()))
    };
    let (linear, inverse) = (magnitudes(record, 3), magnitudes(leaf, 4));
    let round_trip = inverse.map(|column| times(linear, column));

    let [low, high] = read_box(words, header_planes(child));
    let extents = times(linear, from_fn(|axis| (-low[axis]).max(high[axis]).max(0.0).into()));
    let (returned, row_sums) = (times(round_trip, extents), times(linear, [1.0; 3]));
    let growth = from_fn(|axis| {
        (EPSILON * (extents[axis] + 3.0 * returned[axis]) + row_sums[axis] * below.growth).min(MAX_GROWTH)
    });

    let passed_on = largest(&row_sums) * largest(&inverse.map(|column| column.iter().sum()));
    let drift = LEVEL_DRIFT * largest(round_trip.as_flattened()) + passed_on * below.drift;
    (growth, drift.min(MAX_DRIFT))
}

fn times(columns: [[f64; 3]; 3], vector: [f64; 3]) -> [f64; 3] {
    from_fn(|row| (0..3).map(|column| columns[column][row] * vector[column]).sum())
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}

fn header_planes(part: &Part) -> [[usize; 3]; 2] {
    from_fn(|side| from_fn(|axis| part.block + BOUNDS + 3 * side + axis))
}

fn read_box(words: &[u32], places: [[usize; 3]; 2]) -> Bounds {
    places.map(|corner| corner.map(|place| f32::from_bits(words[place])))
}

fn write_box(words: &mut [u32], places: [[usize; 3]; 2], bounds: Bounds) {
    for (&place, plane) in places.as_flattened().iter().zip(bounds.as_flattened()) {
        words[place] = plane.to_bits();
    }
}

fn box_of_node(words: &[u32], node: usize) -> Bounds {
    slots(node).map(|slot| read_box(words, planes(slot))).fold(
        EMPTY,
        |[low, high], [other_low, other_high]| {
            [from_fn(|axis| low[axis].min(other_low[axis])), from_fn(|axis| high[axis].max(other_high[axis]))]
        },
    )
}
