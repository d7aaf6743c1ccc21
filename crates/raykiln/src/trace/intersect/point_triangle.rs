//! The point of one triangle that is closest to a given point, in `f64`.

use std::array::from_fn;

use crate::math::{Point, cross, dot, exact, subtract};

/// Below this squared ratio of width to length, the plain normal has lost too many bits to decide with.
const THIN: f64 = 1.0 / (1 << 24) as f64;

pub(crate) struct ClosestOnTriangle {
    pub(crate) squared_distance: f64,
    pub(crate) point: Point,
    /// Of the three corners; none is negative, and their sum is not zero.
    pub(crate) weights: Point,
}

impl ClosestOnTriangle {
    /// Always inlined, so that a caller pays only for the fields that it reads.
    #[inline(always)]
    pub(crate) fn new(triangle @ [a, b, c]: [Point; 3], point: Point) -> Self {
        // Each is opposite the corner of its number.
        let edges = [subtract(c, b), subtract(a, c), subtract(b, a)];
        let mut normal = cross(edges[1], edges[2]);
        let length = dot(edges[1], edges[1]) + dot(edges[2], edges[2]);
        let weight = |edge: Point, start: Point| dot(normal, cross(edge, subtract(point, start)));
        let mut weights = [weight(edges[0], b), weight(edges[1], c), weight(edges[2], a)];
        if dot(normal, normal) <= THIN * length * length {
            (normal, weights) = weigh_with_care(triangle, point);
        }
        if (weights[0] > 0.0) & (weights[1] > 0.0) & (weights[2] > 0.0) {
            let height = exact::height(triangle, point);
            let steps = height / dot(normal, normal);
            // Clamping keeps the point exactly in a face that is square to an axis.
            let point = from_fn(|axis| {
                let (low, high) = (a[axis].min(b[axis]).min(c[axis]), a[axis].max(b[axis]).max(c[axis]));
                (point[axis] - steps * normal[axis]).max(low).min(high)
            });
            return Self { squared_distance: steps * height, point, weights };
        }
        let mut best = Self { squared_distance: f64::INFINITY, point: a, weights: [1.0, 0.0, 0.0] };
        for (opposite, from, to) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
            if weights[opposite] <= 0.0 {
                let (squared_distance, share) = on_edge(triangle[from], triangle[to], point);
                if squared_distance < best.squared_distance {
                    let along = |axis: usize| triangle[from][axis] + share * edges[opposite][axis];
                    let point = if share == 1.0 { triangle[to] } else { from_fn(along) };
                    best = Self { squared_distance, point, weights: [0.0; 3] };
                    (best.weights[from], best.weights[to]) = (1.0 - share, share);
                }
            }
        }
        best
    }
}

/// The normal and the weights of a thin triangle. All are zero if it has no area.
#[cold]
fn weigh_with_care(triangle @ [a, b, c]: [Point; 3], point: Point) -> (Point, Point) {
    let normal = exact::normal(triangle);
    let weight = |edge @ [start, _]: exact::Arrow| exact::volume([edge, [start, point], [[0.0; 3], normal]]);
    (normal, [[b, c], [c, a], [a, b]].map(weight))
}

/// The squared distance from an edge, which has the same bits whichever way that runs, and the share of the
/// way along it.
#[inline(always)]
fn on_edge(from: Point, to: Point, point: Point) -> (f64, f64) {
    let (edge, start, end) = (subtract(to, from), subtract(point, from), subtract(point, to));
    let (past_start, past_end) = (dot(edge, start), dot(edge, end));
    if past_start <= 0.0 {
        (dot(start, start), 0.0)
    } else if past_end >= 0.0 {
        (dot(end, end), 1.0)
    } else {
        let across = cross(edge, [start[0] + end[0], start[1] + end[1], start[2] + end[2]]);
        (dot(across, across) / (4.0 * dot(edge, edge)), past_start / (past_start - past_end))
    }
}
