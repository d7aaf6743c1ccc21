//! Finds where most of a model lies, so that a few stray faces do not decide its origin.

use glam::DVec3;

use crate::Origin;

/// About so many items stand for a model of any size.
pub(crate) const SAMPLE_SIZE: usize = 1024;

/// An origin that is this many times the bulk's radius away from it costs six bits, and is replaced.
const FAR: f64 = 64.0;

/// The bulk ends this many times the median distance from its middle.
const BULK_REACH: f64 = 16.0;

/// Some faces of a model, or boxes of its instances, each as three of its points. None is infinite or has no area.
#[derive(Debug)]
pub struct Sample(Vec<[DVec3; 3]>);

impl Sample {
    /// Takes evenly spread ones of `count` triangles.
    pub fn of_triangles(count: usize, triangle: impl Fn(usize) -> [[f64; 3]; 3]) -> Self {
        Self::with_area(spread(count, SAMPLE_SIZE).map(|number| triangle(number).map(DVec3::from)))
    }

    /// Takes evenly spread ones of `count` boxes, each given by two opposite corners if it is active.
    pub fn of_boxes(count: usize, corners: impl Fn(usize) -> Option<[[f64; 3]; 2]>) -> Self {
        let boxes = spread(count, SAMPLE_SIZE).filter_map(corners).map(|corners| corners.map(DVec3::from));
        let items = boxes.map(|[low, high]| [low, (low + high) / 2.0, high]);
        Self(items.filter(|[_, middle, _]| middle.is_finite()).collect())
    }

    pub(crate) fn with_area(triangles: impl Iterator<Item = [DVec3; 3]>) -> Self {
        let has_area = |&[a, b, c]: &[DVec3; 3]| (b - a).cross(c - a).length_squared().is_normal();
        Self(triangles.filter(has_area).collect())
    }

    /// The `usual` origin, which was chosen for all of the model, unless most of the model lies far from that. Then
    /// it is what `choose` makes of the points of that part.
    pub fn origin(&self, usual: Origin, choose: impl FnOnce(Vec<[f64; 3]>) -> Origin) -> Origin {
        let points = self.0.as_flattened();
        if points.is_empty() {
            return usual;
        }
        let middle = DVec3::from([0, 1, 2].map(|axis| median(points.iter().map(|point| point[axis]))));
        let distance = |point: DVec3| (point - middle).abs().max_element();
        // An item counts by its farthest point, so the radius is not 0 even if most points are one.
        let radius = median(self.0.iter().map(|item| item.map(distance).into_iter().fold(0.0, f64::max)));
        if distance(usual.0.into()) <= FAR * radius {
            return usual;
        }
        let bulk = points.iter().filter(|&&point| distance(point) <= BULK_REACH * radius);
        choose(bulk.map(|point| point.to_array()).collect())
    }

    /// The share of the items that lie so far from `origin` that 32-bit floats have steps of over a hundredth of
    /// their size there.
    pub fn coarse_share(&self, origin: Origin) -> f64 {
        let is_coarse = |&&[a, b, c]: &&[DVec3; 3]| {
            let size = (b - a).abs().max((c - a).abs()).max_element();
            (a - DVec3::from(origin.0)).abs().max_element() * f64::from(f32::EPSILON) > size / 100.0
        };
        self.0.iter().filter(is_coarse).count() as f64 / self.0.len().max(1) as f64
    }
}

/// The origin that `choose` gives to most of `count` spheres, each a centre and a radius.
pub fn origin_of_spheres(
    count: usize,
    sphere: impl Fn(usize) -> [f64; 4],
    choose: impl Fn(&mut dyn Iterator<Item = [f64; 3]>) -> Origin,
) -> Origin {
    let corners = |number: usize| {
        let [centre @ .., radius] = sphere(number);
        [-radius, radius].map(|reach| centre.map(|coordinate| coordinate + reach))
    };
    let usual = choose(&mut (0..count).flat_map(corners));
    Sample::of_boxes(count, |number| Some(corners(number)))
        .origin(usual, |bulk| choose(&mut bulk.into_iter()))
}

/// At most `most` numbers below `count`, one from each of as many equal ranges. Their places in the ranges vary, so
/// that no pattern in a model's order can hide from them.
pub(crate) fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let step = count.div_ceil(most).max(1);
    let place =
        move |start: usize| ((start as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % step;
    (0..count).step_by(step).map(move |start| (start + place(start)).min(count - 1))
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = (values.len() - 1) / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}
