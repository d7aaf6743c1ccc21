//! A ray whose direction has unit length, as the quick tests of spheres and curves need it.

use crate::simd::{Simd, Vector};
use crate::trace::ray::LocalRay;

#[derive(Clone, Copy)]
pub(crate) struct UnitRay {
    pub(super) origin: [f32; 4],
    pub(super) direction: [f32; 4],
    /// That of the ray's own direction.
    pub(super) length: f32,
}

impl UnitRay {
    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, ray: &LocalRay<S>) -> Self {
        let [x, y, z] = simd.abs(ray.direction).spread();
        let fastest = x.max(y).max(z);
        let scaled = ray.direction / fastest;
        let [xx, yy, zz] = (scaled * scaled).spread();
        let length = (xx + yy + zz).sqrt();
        Self {
            origin: ray.origin.low_half(),
            direction: (scaled / length).low_half(),
            length: (length * fastest).first(),
        }
    }
}
