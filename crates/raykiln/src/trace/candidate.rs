//! A hit that is not yet accepted.

use std::ops::Deref;

use super::hit::Hit;
use super::ray::Ray;

/// What an intersection function or a [`RayQuery`](crate::RayQuery) is asked to judge: any box that the ray
/// meets, or another primitive that it hits and that is not opaque. A sphere can come twice: where the ray enters it, and
/// where it leaves.
///
/// It has all the methods of a [`Hit`]. The distance of a box is where the ray enters it, or the ray's least
/// distance if that is greater.
#[derive(Clone, Copy, Debug)]
pub struct Candidate<'a> {
    pub(crate) hit: Hit<'a>,
    pub(crate) object_ray: Ray,
    pub(crate) world_ray: Ray,
    pub(crate) is_opaque: bool,
}

impl Candidate<'_> {
    /// The ray in the space of the primitive's structure. It ends at the nearest hit accepted so far.
    #[inline]
    pub fn object_ray(&self) -> &Ray {
        &self.object_ray
    }

    /// The ray as it was given.
    #[inline]
    pub fn world_ray(&self) -> &Ray {
        &self.world_ray
    }

    /// What the tracer, or else the instance, or else the geometry says. Only a box can be an opaque candidate.
    #[inline]
    pub fn is_opaque(&self) -> bool {
        self.is_opaque
    }
}

impl<'a> Deref for Candidate<'a> {
    type Target = Hit<'a>;

    #[inline]
    fn deref(&self) -> &Hit<'a> {
        &self.hit
    }
}
