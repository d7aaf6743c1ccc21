//! The list of all hits along a ray.

use std::cell::RefCell;
use std::ops::Range;

use super::intersector::Intersector;
use super::strands;
use crate::descriptor::{PrimitiveKind, PrimitiveKinds};
use crate::math::{Point, cross, dot, power_of_two, subtract, widen};
use crate::simd::dispatch_widest;
use crate::trace::hit::{Hit, PrimitiveHit};
use crate::trace::intersect::seam::{self, HitTriangle};
use crate::trace::ray::Ray;
use crate::trace::traverse::collector::EveryHit;
use crate::trace::traverse::filtered::search::Order;
use crate::trace::traverse::stream::{self, Job};

/// Hits are compared only if their distances are within this share of the reach of their triangles. That only
/// saves time: a seam's hits are far closer.
const WINDOW: f32 = power_of_two(-14);

/// A hit is held against at most so many earlier ones, and exactly against at most so many of those that share a
/// vertex with it, and of those that do not. These limits keep the time linear. They are reached only where that many
/// different triangles lie within rounding of the seam's point.
const MAX_COMPARED: usize = 64;
const MAX_DECIDED: usize = 8;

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
        self.put_in_order(ray, list, start);
    }

    /// Appends the hits of each ray to `list`, and notes how many they are.
    pub(crate) fn hit_lists(&self, rays: &[Ray], counts: &mut [usize], list: &mut Vec<Hit<'a>>) {
        let found = self.is_static_triangles.then(|| self.stream_hits(rays));
        let mut found = found.as_deref();
        list.reserve(found.map_or(0, <[_]>::len));
        for (number, (ray, count)) in rays.iter().zip(counts).enumerate() {
            let start = list.len();
            if let Some(found) = &mut found {
                let own = found.iter().take_while(|&&(ray, _)| ray as usize == number);
                list.extend(own.map(|&(_, hit)| Hit::new(self.top.hierarchy, hit, 0.0)));
                *found = &found[list.len() - start..];
                self.put_in_order(ray, list, start);
            } else {
                self.all_hits(ray, list);
            }
            *count = list.len() - start;
        }
    }

    /// The hits of fewer than 2^32 rays on static triangles, in the order of the rays, whose numbers they come with.
    fn stream_hits(&self, rays: &[Ray]) -> Vec<(u32, PrimitiveHit)> {
        let list = RefCell::new(Vec::with_capacity(4 * rays.len()));
        let mut job = AllRays { numbers: 0..rays.len(), list: &list };
        dispatch_widest!(self.backend, simd => stream::trace::<_, { stream::SLOTS }>(simd, &self.top, rays, &mut job));
        // A counting sort.
        let (list, mut starts) = (list.into_inner(), vec![0; rays.len() + 1]);
        list.iter().for_each(|&(number, _)| starts[number as usize + 1] += 1);
        (1..starts.len()).for_each(|number| starts[number] += starts[number - 1]);
        let mut sorted = list.clone();
        for entry in list {
            let next = &mut starts[entry.0 as usize];
            (sorted[*next], *next) = (entry, *next + 1);
        }
        sorted
    }

    /// Sorts the hits of a ray, which are those from `start` on, and leaves one for each crossing.
    fn put_in_order(&self, ray: &Ray, list: &mut Vec<Hit<'a>>, start: usize) {
        if list.len() - start < 2 {
            return;
        }
        // Floats of +0 and more are ordered as their bits are.
        list[start..].sort_unstable_by_key(|hit| (hit.distance().to_bits(), hit.rank()));
        thin_out(list, start, |kept, next| kept.last().is_some_and(|last| last.rank() == next.rank()));
        if self.top.hierarchy.kinds.contains(PrimitiveKinds::CURVES) {
            thin_out(list, start, |kept, next| strands::is_no_entry(self.top.hierarchy, ray, kept, next));
        }
        merge_seams(ray, list, start);
    }
}

struct AllRays<'l> {
    numbers: Range<usize>,
    list: &'l RefCell<Vec<(u32, PrimitiveHit)>>,
}

impl<'l> Job<'_> for AllRays<'l> {
    type Search = EveryHit<'l>;

    #[inline(always)]
    fn next_ray(&mut self) -> Option<usize> {
        self.numbers.next()
    }

    #[inline(always)]
    fn search(&self, number: usize, far: f32) -> EveryHit<'l> {
        EveryHit { far, number: number as u32, list: self.list }
    }

    #[inline(always)]
    fn finish(&mut self, _: usize, _: &EveryHit<'l>) {}
}

/// Leaves one of the hits on each edge or vertex that triangles share.
fn merge_seams(ray: &Ray, list: &mut Vec<Hit>, start: usize) {
    // Most lists have no two hits that close even for the largest possible triangle, and need read no vertex.
    let widest = WINDOW * reach(ray, &list[start..], |hit| 4.0 * hit.structure().magnitude);
    if list[start..].windows(2).all(|pair| pair[1].distance() - pair[0].distance() > widest) {
        return;
    }
    let size = |[a, b, c]: [[f32; 3]; 3]| largest(subtract(b, a)) + largest(subtract(c, a));
    let window = WINDOW * reach(ray, &list[start..], |hit| hit.object_vertices().map_or(0.0, size));
    // Identical triangles are hit at one point, so they all get the verdict of the first.
    let mut last: Option<(u64, HitTriangle, bool)> = None;
    thin_out(list, start, |kept, next| {
        let (Some(triangle), path) = (triangle_of(next), next.rank().0) else { return false };
        if let Some((_, _, verdict)) =
            last.filter(|last| last.0 == path && last.1.shared_vertices(&triangle) == 3)
        {
            return verdict;
        }
        let recent = kept.iter().rev().take(MAX_COMPARED);
        let recent = recent.take_while(|earlier| next.distance() - earlier.distance() <= window);
        let others = recent.filter(|earlier| earlier.rank().0 == path).filter_map(triangle_of);
        let direction = || next.inverse().vector(widen(ray.direction));
        let verdict = is_near_rim(next, &triangle, ray) && repeats(&triangle, others, direction);
        last = Some((path, triangle, verdict));
        verdict
    });
}

fn triangle_of(hit: &Hit) -> Option<HitTriangle> {
    Some(HitTriangle { vertices: hit.object_vertices()?, barycentrics: hit.barycentrics() })
}

/// Whether the ray passes an edge of its triangle by less than a generous bound on its rounding.
fn is_near_rim(hit: &Hit, triangle: &HitTriangle, ray: &Ray) -> bool {
    let ([a, b, c], [u, v]) = (triangle.vertices.map(widen), triangle.barycentrics);
    let direction =
        hit.instance().map_or(widen(ray.direction), |_| hit.inverse().vector(widen(ray.direction)));
    let (edges, length) = ([subtract(b, a), subtract(c, a)], |vector| dot(vector, vector).sqrt());
    let (size, speed) = (length(edges[0]) + length(edges[1]), length(direction));
    // As the ray sees it, the triangle has no altitude below this.
    let altitude = dot(cross(edges[0], edges[1]), direction).abs() / (speed * size);
    let clearance = f64::from(u.min(v).min(1.0 - u - v)) * altitude;
    clearance <= f64::from(WINDOW / 8.0) * (size + f64::from(hit.distance()) * speed)
}

/// Whether a hit is on a seam with one of the `earlier` ones, which come latest first.
fn repeats(
    hit: &HitTriangle,
    earlier: impl Iterator<Item = HitTriangle>,
    direction: impl Fn() -> Point,
) -> bool {
    let mut decided = [0; 2];
    for earlier in earlier.filter(|earlier| !earlier.is_apart_from(hit)) {
        let shared = hit.shared_vertices(&earlier);
        if shared == 3 {
            return false;
        }
        let decided = &mut decided[shared.min(1)];
        *decided += 1;
        if *decided <= MAX_DECIDED && seam::is_shared(&earlier, hit, &direction) {
            return true;
        }
    }
    false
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
pub(crate) fn thin_out<T: Copy>(list: &mut Vec<T>, start: usize, mut repeats: impl FnMut(&[T], &T) -> bool) {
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
