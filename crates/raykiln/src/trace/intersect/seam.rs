//! Whether two triangles that a ray hits are hit at one point of a seam between them.
//!
//! The triangle test includes edges, so a ray through a seam hits every triangle there. Those hits are found
//! to be one by exact predicates on the stored vertices, never by their distances, which cannot tell a seam
//! from two close sheets.

use crate::math::{Point, ROUNDING, exact, widen};

type Triangle = [Point; 3];

/// A triangle that a ray hits, and where.
#[derive(Clone, Copy)]
pub(crate) struct HitTriangle {
    pub(crate) vertices: [[f32; 3]; 3],
    pub(crate) barycentrics: [f32; 2],
}

impl HitTriangle {
    /// Whether the two triangles' boxes have no point in common.
    pub(crate) fn is_apart_from(&self, other: &Self) -> bool {
        let is_below = |[a, b, c]: [[f32; 3]; 3], [x, y, z]: [[f32; 3]; 3], axis: usize| {
            a[axis].max(b[axis]).max(c[axis]) < x[axis].min(y[axis]).min(z[axis])
        };
        (0..3).any(|axis| {
            is_below(self.vertices, other.vertices, axis) || is_below(other.vertices, self.vertices, axis)
        })
    }

    pub(crate) fn shared_vertices(&self, other: &Self) -> usize {
        self.vertices.iter().filter(|vertex| other.vertices.contains(vertex)).count()
    }
}

/// Whether two hits in one structure are on the same seam, and not on triangles that lie on top of each other.
/// `direction` gives that of the ray in the structure's space.
pub(crate) fn is_shared(first: &HitTriangle, second: &HitTriangle, direction: impl Fn() -> Point) -> bool {
    let (a, b) = (first.vertices.map(widen), second.vertices.map(widen));
    if rim(first, a).zip(rim(second, b)).is_some_and(|(first, second)| is_along(first, second)) {
        let is_coplanar = b.iter().all(|vertex| a.contains(vertex) || exact::height(a, *vertex) == 0.0);
        let has_fence = |a, b| edges(a).into_iter().any(|edge| is_fence(edge, b, direction()));
        return !is_coplanar || has_fence(a, b) || has_fence(b, a);
    }
    // At a T-junction, rounding lets a ray pass inside both triangles. Only a ray along the seam can.
    let has_junction = |a, b: Triangle| {
        edges(a).into_iter().any(|edge @ [from, to, _]| {
            let is_junction =
                |&vertex: &Point| vertex != from && vertex != to && is_on_line([from, to], vertex);
            b.iter().any(is_junction) && is_fence(edge, b, direction())
        })
    };
    has_junction(a, b) || has_junction(b, a)
}

/// The ends of the edge that a hit is on, or its vertex twice; `None` inside the triangle.
fn rim(hit: &HitTriangle, triangle: Triangle) -> Option<[Point; 2]> {
    let [u, v] = hit.barycentrics.map(f64::from);
    // The first weight is known only as what the rounded others leave.
    let weights = [1.0 - u - v, u, v];
    let mut corners =
        (0..3).filter(|&corner| weights[corner] > ROUNDING.into()).map(|corner| triangle[corner]);
    let from = corners.next()?;
    let to = corners.next().unwrap_or(from);
    corners.next().is_none().then_some([from, to])
}

/// Whether one rim lies on the line of the other, or both are one vertex.
fn is_along(first: [Point; 2], second: [Point; 2]) -> bool {
    let (line, other) = if first[0] == first[1] { (second, first) } else { (first, second) };
    if line[0] == line[1] { line == other } else { other.into_iter().all(|end| is_on_line(line, end)) }
}

fn is_on_line([from, to]: [Point; 2], point: Point) -> bool {
    (0..3).all(|axis| exact::area([from, to, point], axis) == 0.0)
}

/// Each edge, and then the corner opposite it.
fn edges([a, b, c]: Triangle) -> [Triangle; 3] {
    [[a, b, c], [b, c, a], [c, a, b]]
}

/// Whether, seen along `direction`, no part of `other` is on the same side of an edge as its opposite corner.
fn is_fence([from, to, opposite]: Triangle, other: Triangle, direction: Point) -> bool {
    let side = |point: Point| exact::volume([[from, to], [from, point], [[0.0; 3], direction]]);
    let own = side(opposite);
    own == 0.0 || other.into_iter().all(|vertex| own.signum() * side(vertex) <= 0.0)
}
