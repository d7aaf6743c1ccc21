//! The test of a ray against a leaf of spheres.
//!
//! A quick test in lanes drops the spheres that are clearly missed. The rest are decided in `f64`, from the distance
//! between the centre and the ray's line. That errs by about 2^-52 of the ray's way, where the discriminant of the
//! usual quadratic would lose any sphere that is smaller than 2^-26 of it.

use super::motion::LeafAt;
use super::unit_ray::UnitRay;
use crate::layout::{Child, LeafHead, SphereLeaf};
use crate::math::{Blend, Point, cross, dot, power_of_two, subtract, widen};
use crate::simd::{Simd, Vector};
use crate::trace::hierarchy::StructureView;
use crate::trace::ray::Ray;

/// The quick test grows a radius by this share of the way to the sphere's far side. It errs by less than 16u of that.
const SLACK: f32 = power_of_two(-19);

/// It also grows it by this, whose square does not underflow.
const LEAST_SLACK: f32 = power_of_two(-62);

/// A leaf of spheres at a ray's time.
#[derive(Clone, Copy)]
pub(crate) struct SpheresAt<'a, const MOVING: bool>(LeafAt<'a, MOVING>);

impl<'a, const MOVING: bool> SpheresAt<'a, MOVING> {
    #[inline(always)]
    pub(crate) fn new(structure: &StructureView<'a>, leaf: Child, blend: Blend) -> Self {
        Self(LeafAt::new(structure, leaf, |bytes| LeafHead::at(bytes).count.into(), blend))
    }

    /// The spheres that the ray may hit between two distances.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn candidates<S: Simd>(&self, simd: S, ray: &UnitRay, [near, far]: [f32; 2]) -> u32 {
        // The spare lanes may hold ids, which as floats would be slow denormals.
        let ([mut apart @ .., radius], is_used) =
            (self.0.rows::<S, 4>(simd), simd.expand_mask(self.0.mask()));
        let (radius, mut along) = (radius & is_used, simd.splat(0.0));
        for (axis, lanes) in apart.iter_mut().enumerate() {
            *lanes = simd.splat(ray.origin[axis]) - (*lanes & is_used);
            along = lanes.mul_add(simd.splat(ray.direction[axis]), along);
        }
        let (along, mut squared_gap) = (simd.negate(along), simd.splat(0.0));
        for (axis, lanes) in apart.into_iter().enumerate() {
            let gap = along.mul_add(simd.splat(ray.direction[axis]), lanes);
            squared_gap = gap.mul_add(gap, squared_gap);
        }
        let reach = (simd.abs(along) + radius).mul_add(simd.splat(SLACK), radius + simd.splat(LEAST_SLACK));
        let is_in_range = (along - reach).le(simd.splat(far * ray.length))
            & simd.splat(near * ray.length).le(along + reach);
        (squared_gap.le(reach * reach) & is_in_range & is_used).sign_bits()
    }

    #[inline(always)]
    pub(crate) fn id(&self, lane: usize) -> u32 {
        SphereLeaf::id(self.0.bytes(), self.0.count, lane)
    }

    /// The centre and the radius.
    #[inline(always)]
    pub(crate) fn sphere(&self, lane: usize) -> [f32; 4] {
        self.0.blended(
            #[inline(always)]
            |bytes| SphereLeaf::sphere(bytes, self.0.count, lane),
        )
    }
}

/// The part of a ray's line that lies in a sphere.
pub(crate) struct Chord {
    /// Where the line enters, and where it leaves.
    pub(crate) distances: [f64; 2],
    /// From the centre to the middle of the chord, and from there to where the line leaves.
    middle: Point,
    half: Point,
}

impl Chord {
    /// `None` if the line misses the sphere, or that is a point or inactive.
    #[inline(always)]
    pub(crate) fn new(ray: &Ray, [centre @ .., radius]: [f32; 4]) -> Option<Self> {
        let (direction, radius) = (widen(ray.direction), f64::from(radius));
        let apart = subtract(widen(centre), widen(ray.origin));
        let (squared_speed, moment) = (dot(direction, direction), cross(apart, direction));
        let discriminant = radius * radius * squared_speed - dot(moment, moment);
        (discriminant >= 0.0 && radius > 0.0).then_some(())?;
        let (along, root, scale) = (dot(apart, direction), discriminant.sqrt(), squared_speed.recip());
        // The end that is nearer to the origin follows from the product of both. So its sign is right, and an origin
        // on the surface gives 0.
        let sum = along + root.copysign(along);
        let farther = sum * scale;
        let nearer = if sum == 0.0 { 0.0 } else { (dot(apart, apart) - radius * radius) / sum };
        Some(Self {
            distances: if nearer < farther { [nearer, farther] } else { [farther, nearer] },
            middle: cross(moment, direction).map(|part| part * scale),
            half: direction.map(|part| part * (root * scale)),
        })
    }

    /// From the centre to where the line enters, or leaves.
    #[inline(always)]
    pub(crate) fn normal(&self, enters: bool) -> [f32; 3] {
        let side = if enters { -1.0 } else { 1.0 };
        std::array::from_fn(|axis| (self.middle[axis] + side * self.half[axis]) as f32 + 0.0)
    }
}
