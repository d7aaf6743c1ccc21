//! Leaves of up to eight segments of curves.
//!
//! Each bound here is a convex function of the control points. So the blend of its values at two
//! keyframes also holds the blended segment.

use std::array::from_fn;

use bytemuck::cast_slice_mut;

use super::shapes::{DRIFT, Shapes};
use super::source::{Fit, Reference};
use crate::descriptor::{CurveType, NumberedGeometry, Segments};
use crate::layout::{BoxShear, CurveLeaf, CurveShape, Segment, StoredShear};
use crate::math::bezier::{self, Points};
use crate::math::{Bounds, PADDING, dot, is_in_range, subtract, widen};
use crate::simd::{Simd, Vector};

pub(super) struct CurveSource<'a> {
    geometries: Vec<Segments<'a>>,
    keyframe: usize,
    shear: Option<BoxShear>,
}

/// [`DRIFT`] in a sheared space, with one more for the rounding of the shear.
pub(super) const SHEARED_DRIFT: f32 = BoxShear::SHORTENING * DRIFT + 1.0;

/// So many segments, evenly spread, stand for all in the choice of a shear.
const SAMPLES: usize = 256;

/// A shear must shrink the area of the segments' boxes to this share. With it, rays cannot go in packets.
const WORTHWHILE_AREA: f64 = 0.7;

const INACTIVE: Points = [[f32::NAN; 4]; 4];

impl<'a> CurveSource<'a> {
    pub(super) fn new(
        geometries: impl Iterator<Item = NumberedGeometry<'a>>,
        keyframe: usize,
        shear: Option<BoxShear>,
    ) -> Self {
        Self { geometries: geometries.filter_map(Segments::new).collect(), keyframe, shear }
    }

    /// The geometry of a segment, and the segment's position in it.
    fn find(&self, id: u32) -> (&Segments<'a>, u32) {
        let curves =
            &self.geometries[self.geometries.partition_point(|curves| curves.geometry.first <= id) - 1];
        (curves, id - curves.geometry.first)
    }

    /// `None` for an inactive segment.
    fn points(&self, id: u32) -> Option<Points> {
        let (curves, number) = self.find(id);
        curves.bezier(number, self.keyframe).filter(|points| is_in_range(points.as_flattened()))
    }

    /// The shear along the main direction of the `count` segments, if their boxes are much smaller with it.
    pub(super) fn best_shear(&self, count: usize) -> StoredShear {
        // A step of the golden ratio does not lock onto one place in every strand.
        let id = |sample: usize| ((sample as f64 * 0.618_033_988_749_895).fract() * count as f64) as u32;
        let samples = || (0..SAMPLES.min(count)).filter_map(|sample| self.points(id(sample)));
        let mut moments = [[0.0; 3]; 3];
        for [[first @ .., _], .., [last @ .., _]] in samples() {
            let chord = subtract(widen(last), widen(first));
            moments = from_fn(|row| from_fn(|column| moments[row][column] + chord[row] * chord[column]));
        }
        // The power method finds the direction in which the chords are longest.
        let start =
            (1..3).fold(0, |best, axis| if moments[axis][axis] > moments[best][best] { axis } else { best });
        let scale = moments[start][start];
        if scale == 0.0 {
            return StoredShear::NONE;
        }
        let mut direction = from_fn(|axis| f64::from(axis == start));
        for _ in 0..8 {
            direction = moments.map(|row| dot(row, direction) / scale);
        }
        let shear = StoredShear::along(direction);
        let area = |shear: Option<BoxShear>| samples().map(|points| true_area(&points, shear)).sum::<f64>();
        if area(shear.get()) < WORTHWHILE_AREA * area(None) { shear } else { StoredShear::NONE }
    }

    /// Writes some lanes of a leaf of `count` segments, each given with its id.
    fn fill(&self, count: usize, lanes: impl Iterator<Item = (usize, u32)>, bytes: &mut [u8]) {
        let (rows, segments) = bytes[..count * CurveLeaf::BYTES_PER_CURVE]
            .split_at_mut(count * CurveLeaf::ROWS * size_of::<f32>());
        let (shapes, rows) = rows.split_at_mut(count * size_of::<CurveShape>());
        for (lane, id) in lanes {
            let (curves, number) = self.find(id);
            let style = curves.style;
            let (points, next) =
                (self.points(id), curves.continues(number).then(|| self.points(id + 1)).flatten());
            let joined = [curves.follows_active(number, self.keyframe), next.is_some()];
            cast_slice_mut(shapes)[lane] = CurveShape {
                count: count as u8,
                is_flat: (style.curve_type == CurveType::Flat).into(),
                ends: joined.map(|joined| if joined { CurveShape::JOINED } else { style.end_caps as u8 }),
            };

            let onward = next.map_or([0.0; 4], |next| bezier::end_tangents(bezier::legs(&next))[0]);
            cast_slice_mut(segments)[lane] =
                Segment { points: points.unwrap_or(INACTIVE), onward, id, unused: 0 };
            for (row, value) in points.map_or([f32::NAN; 7], capsule).into_iter().enumerate() {
                cast_slice_mut(rows)[row * count + lane] = value;
            }
        }
    }
}

/// Ends a strand in all the keyframes of a leaf where an inactive neighbour ends it in one.
pub(super) fn spread_ends(shapes: &mut [CurveShape], count: usize, shapes_per_keyframe: usize) {
    for (lane, end) in (0..count).flat_map(|lane| [(lane, 0), (lane, 1)]) {
        let places = (lane..shapes.len()).step_by(shapes_per_keyframe);
        let least =
            places.clone().fold(CurveShape::JOINED, |least, place| least.min(shapes[place].ends[end]));
        places.for_each(|place| shapes[place].ends[end] = least);
    }
}

/// The chord, and a radius around it that holds the segment.
fn capsule(points @ [first, .., last]: Points) -> [f32; 7] {
    // The inner points weigh at most 3/4 together, and on the chord's thirds they would give the chord.
    let stray = |inner: usize, near: [f32; 4], far: [f32; 4]| {
        let off = |axis: usize| {
            f64::from(points[inner][axis]) - (2.0 * f64::from(near[axis]) + f64::from(far[axis])) / 3.0
        };
        (0..3).map(|axis| off(axis) * off(axis)).sum::<f64>().sqrt() as f32
    };
    let radius = bezier::widest(&points) + 0.75 * stray(1, first, last).max(stray(2, last, first));
    [first[0], first[1], first[2], last[0], last[1], last[2], radius]
}

/// Half the area, in the structure's own space, of a rough box around a segment in the space of `shear`.
fn true_area(points: &Points, shear: Option<BoxShear>) -> f64 {
    let places =
        points.map(|[place @ .., _]| shear.map_or(place, |shear| shear.apply(place).map(|part| 2.0 * part)));
    // A slanted face is larger than its image by as much as a sphere is wider.
    let slants = shear.map_or([1.0; 3], |shear| shear.reaches().map(|reach| 2.0 * f64::from(reach)));
    let [x, y, z] = from_fn(|axis| {
        let values = places.map(|place| f64::from(place[axis]));
        let extent =
            values.into_iter().fold(f64::MIN, f64::max) - values.into_iter().fold(f64::MAX, f64::min);
        extent + 2.0 * slants[axis] * f64::from(bezier::widest(points).max(0.0))
    });
    dot([y * z, z * x, x * y], slants)
}

/// The box of the spheres at eight places along the curve, grown by how far it can stray between them.
fn bounds_of<S: Simd>(simd: S, points: &Points, shear: Option<&BoxShear>) -> Bounds<S> {
    simd.run(
        #[inline(always)]
        || {
            if points[0][0].is_nan() {
                return Bounds::empty(simd);
            }
            let (mut points, mut reaches, mut drift) = (*points, [1.0; 3], DRIFT);
            if let Some(shear) = shear {
                for [place @ .., _] in &mut points {
                    *place = shear.apply(*place);
                }
                (reaches, drift) = (shear.reaches(), SHEARED_DRIFT);
            }
            let points = &points;
            let centres = bezier::Weights::new(simd, simd.load(&bezier::SEVENTHS)).points(simd, points);
            let (radii, strays) = (centres[3].max(simd.splat(0.0)), bezier::strays(bezier::legs(points)));
            let mut lanes = [0.0; 8];
            for axis in 0..3 {
                let (radii, stray) = (radii * simd.splat(reaches[axis]), (strays[axis] + strays[3]) / 49.0);
                lanes[axis] = (radii - centres[axis]).reduce_max().first() + stray;
                lanes[axis + 4] = (radii + centres[axis]).reduce_max().first() + stray;
            }
            // The test turns the points into the ray's frame, which mixes the errors of all the axes.
            let bounds = simd.load(&lanes);
            let share = simd.splat((1.0 + drift) * PADDING);
            Bounds(bounds + (simd.abs(bounds).reduce_max() * share + simd.splat(f32::MIN_POSITIVE)))
        },
    )
}

impl Shapes for CurveSource<'_> {
    fn bounds<S: Simd>(&self, simd: S, [id, _]: [u32; 2]) -> Bounds<S> {
        bounds_of(simd, &self.points(id).unwrap_or(INACTIVE), self.shear.as_ref())
    }

    fn write<S: Simd>(&self, _: S, items: &[Reference], bytes: &mut [u8]) {
        self.fill(items.len(), items.iter().map(|item| item.words()[0]).enumerate(), bytes);
    }

    fn reread<S: Simd>(&self, _: S, count: usize, bytes: &mut [u8]) {
        (0..count).for_each(|lane| self.reread_point(count, lane, bytes));
    }

    fn reread_point(&self, count: usize, lane: usize, bytes: &mut [u8]) {
        self.fill(count, [(lane, CurveLeaf::segments(bytes, count)[lane].id)].into_iter(), bytes);
    }

    fn measure<S: Simd>(&self, simd: S, count: usize, bytes: &[u8]) -> Fit<S> {
        Fit::around(
            simd,
            CurveLeaf::segments(bytes, count)
                .iter()
                .map(|segment| bounds_of(simd, &segment.points, self.shear.as_ref())),
        )
    }
}
