//! The description of spheres.

use bytemuck::cast_slice;

use super::formats::{RadiusFormat, VertexFormat};
use super::geometry::{Geometry, shared_setters};
use super::kind::PrimitiveKind;
use super::radii::Radii;

/// Spheres, such as particles or the points of a scan. `B` is where their bytes live.
///
/// A ray hits a sphere where it enters and where it leaves. If an intersection function rejects the entry, it is
/// offered the exit. The outside is the front, whatever the winding, and the normal points outward. A sphere of radius
/// 0 is a point, which only closest-point queries find. A negative radius is an error.
///
/// A hit is decided in `f64`, to about 2^-52 of its distance from the ray's origin. An instance first rounds the ray to
/// `f32` in its own space. [`point`](crate::Hit::point) and [`secondary_origin`](crate::Hit::secondary_origin) start
/// from the centre and the normal, so they are as exact for a far sphere as for a near one.
///
/// [`closest_point`](crate::Tracer::closest_point) finds the nearest surface, even one that lies in another sphere, and
/// also where an instance has made an ellipsoid. [`contains`](crate::Tracer::contains) is true in any sphere. Overlaps
/// and winding numbers see only triangles.
///
/// ```
/// use raykiln::{AccelerationStructure, Ray, Spheres};
///
/// let (centres, radii) = ([[0.0, 0.0, 0.0], [5.0, 0.0, 0.0]], [1.0, 2.0]);
/// let tracer = AccelerationStructure::new(&Spheres::new(&centres, &radii).into())?.tracer()?;
///
/// let entry = tracer.closest_hit(Ray::new([5.0, 0.0, 9.0], [0.0, 0.0, -1.0])).unwrap();
/// assert_eq!((entry.primitive(), entry.distance(), entry.front_facing()), (1, 7.0, true));
/// let exit = tracer.closest_hit(Ray::new([0.0, 0.0, 0.0], [0.0, 1.0, 0.0])).unwrap();
/// assert_eq!((exit.normal(), exit.front_facing()), ([0.0, 1.0, 0.0], false));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias = "particles", alias = "points", alias = "RTC_GEOMETRY_TYPE_SPHERE_POINT")]
#[derive(Clone, Debug)]
pub struct Spheres<B> {
    geometry: Geometry<B>,
    radii: Radii<B>,
}

impl<'a> Spheres<&'a [u8]> {
    /// A sphere around each centre, with the radius at the same position.
    pub fn new(centres: &'a [[f32; 3]], radii: &'a [f32]) -> Self {
        Self::from_bytes(cast_slice(centres), cast_slice(radii), centres.len())
    }

    /// Adds the centres and the radii at the next keyframe; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe(self, centres: &'a [[f32; 3]], radii: &'a [f32]) -> Self {
        self.keyframe_bytes(cast_slice(centres), cast_slice(radii))
    }
}

impl<B> Spheres<B> {
    /// As [`Spheres::new`], from buffers. By default they hold tightly packed `f32`.
    pub fn from_bytes(centres: B, radii: B, count: usize) -> Self {
        Self {
            geometry: Geometry::new(PrimitiveKind::Sphere, centres, 0, count as u128),
            radii: Radii::new(radii, count),
        }
    }

    /// Sets how the centres are stored; a stride of 0 packs them.
    #[must_use]
    pub fn centre_format(mut self, format: VertexFormat, stride: usize) -> Self {
        (self.geometry.format, self.geometry.stride) = (format, stride);
        self
    }

    /// Sets how the radii are stored; a stride of 0 packs them.
    #[must_use]
    pub fn radius_format(mut self, format: RadiusFormat, stride: usize) -> Self {
        (self.radii.format, self.radii.stride) = (format, stride);
        self
    }

    /// Adds the centres and the radii at the next keyframe, in the same formats; see [`Motion`](crate::Motion).
    #[must_use]
    pub fn keyframe_bytes(mut self, centres: B, radii: B) -> Self {
        self.geometry.positions.push(centres);
        self.radii.buffers.push(radii);
        self
    }

    shared_setters!();
}

impl<B> From<Spheres<B>> for Geometry<B> {
    fn from(spheres: Spheres<B>) -> Self {
        Self { radii: Some(spheres.radii), ..spheres.geometry }
    }
}
