//! The list of all hits along a ray.
//!
//! The triangle test includes edges, so a ray through a seam hits every triangle there. Those hits are found
//! to be one by exact predicates on the stored vertices, never by their distances, which cannot tell a seam
//! from two close sheets.

use super::intersector::Intersector;
use crate::descriptor::PrimitiveKind;
use crate::math::{Point, ROUNDING, exact, power_of_two, subtract, widen};
use crate::simd::{Simd, dispatch};
use crate::trace::hit::Hit;
use crate::trace::ray::Ray;
use crate::trace::traverse::collector::FewHits;
use crate::trace::traverse::filtered::search::Order;
use crate::trace::traverse::stream;

/// Hits are compared only if their distances are within this share of the reach of their triangles, and no
/// more than so many entries apart. Both limits only save time: a seam's hits are far closer than that.
const WINDOW: f32 = power_of_two(-14);
const MAX_COMPARED: usize = 256;

impl<'a> Intersector<'a> {
    /// Appends the hits to `list`.
    pub(crate) fn all_hits(&self, ray: &Ray, list: &mut Vec<Hit<'a>>) {
        let start = list.len();
        self.search(ray, None, Order::Any, &mut |candidate| {
            if candidate.kind() != PrimitiveKind::BoundingBox {
                list.push(candidate.hit);
            }
            ray.max_distance
        });
        put_in_order(ray, list, start);
    }

    /// Appends the hits of each ray to `list`, and notes how many they are. Where it can, it traces the rays in turns.
    pub(crate) fn hit_lists(&self, rays: &[Ray], counts: &mut [usize], list: &mut Vec<Hit<'a>>) {
        let mut found = vec![None; rays.len()];
        if self.is_static_triangles {
            dispatch!(self.backend, simd => simd.run(
                #[inline(always)]
                || stream::trace::<_, FewHits>(simd, &self.top, rays, 0..rays.len(), &mut found),
            ));
        }
        list.reserve(found.iter().flatten().map(Vec::len).sum());
        for ((ray, count), hits) in rays.iter().zip(counts).zip(found) {
            let start = list.len();
            match hits {
                Some(hits) => {
                    list.extend(hits);
                    put_in_order(ray, list, start);
                }
                None => self.all_hits(ray, list),
            }
            *count = list.len() - start;
        }
    }
}

/// Sorts the hits of a ray, which are those from `start` on, and leaves one for each crossing.
fn put_in_order(ray: &Ray, list: &mut Vec<Hit>, start: usize) {
    if list.len() - start < 2 {
        return;
    }
    // Floats of +0 and more are ordered as their bits are.
    list[start..].sort_unstable_by_key(|hit| (hit.distance().to_bits(), hit.rank()));
    thin_out(list, start, |kept, next| kept.last().is_some_and(|last| last.rank() == next.rank()));
    // Most lists have no two hits that close even for the largest possible triangle, and need read no vertex.
    let widest = WINDOW * reach(ray, &list[start..], |hit| 4.0 * hit.structure().magnitude);
    if list[start..].windows(2).all(|pair| pair[1].distance() - pair[0].distance() > widest) {
        return;
    }
    let reach = reach(ray, &list[start..], |hit| {
        hit.object_vertices().map_or(0.0, |[a, b, c]| largest(subtract(b, a)) + largest(subtract(c, a)))
    });
    thin_out(list, start, |kept, next| {
        let recent = kept.iter().rev().take(MAX_COMPARED);
        recent
            .take_while(|earlier| next.distance() - earlier.distance() <= WINDOW * reach)
            .any(|earlier| earlier.rank().0 == next.rank().0 && are_one(earlier, next, ray))
    });
}

/// About the distance at which the ray has passed all the triangles of these hits, given each one's size.
fn reach(ray: &Ray, hits: &[Hit], size: impl Fn(&Hit) -> f32) -> f32 {
    let mut reach = 0.0_f32;
    for hits in hits.chunk_by(|first, second| first.rank().0 == second.rank().0) {
        let direction = match hits[0].instance() {
            Some(_) => hits[0].inverse().vector(widen(ray.direction)).map(|component| component as f32),
            None => ray.direction,
        };
        reach = hits.iter().map(|hit| hit.distance() + size(hit) / largest(direction)).fold(reach, f32::max);
    }
    reach
}

/// Removes the items from `start` on that repeat one of those kept before them.
pub(crate) fn thin_out<T: Copy>(list: &mut Vec<T>, start: usize, repeats: impl Fn(&[T], &T) -> bool) {
    let mut kept = start;
    for next in start..list.len() {
        if !repeats(&list[start..kept], &list[next]) {
            list[kept] = list[next];
            kept += 1;
        }
    }
    list.truncate(kept);
}

fn largest([x, y, z]: [f32; 3]) -> f32 {
    x.abs().max(y.abs()).max(z.abs())
}

type Triangle = [Point; 3];

/// Whether two hits in one structure are on the same seam, and not on triangles that lie on top of each other.
fn are_one(first: &Hit, second: &Hit, ray: &Ray) -> bool {
    let (Some(a), Some(b)) = (first.object_vertices(), second.object_vertices()) else { return false };
    let is_below = |a: [[f32; 3]; 3], b: [[f32; 3]; 3], axis: usize| {
        a[0][axis].max(a[1][axis]).max(a[2][axis]) < b[0][axis].min(b[1][axis]).min(b[2][axis])
    };
    if (0..3).any(|axis| is_below(a, b, axis) || is_below(b, a, axis)) {
        return false;
    }
    let (a, b) = (a.map(widen), b.map(widen));
    let direction = || first.inverse().vector(widen(ray.direction));
    if rim(first, a).zip(rim(second, b)).is_some_and(|(first, second)| is_along(first, second)) {
        let is_coplanar = b.iter().all(|&vertex| exact::height(a, vertex) == 0.0);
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
fn rim(hit: &Hit, triangle: Triangle) -> Option<[Point; 2]> {
    let [u, v] = hit.barycentrics().map(f64::from);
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
