//! A hit as plain bytes, which borrow nothing.

use bytemuck::{Pod, Zeroable};

use super::hit::Hit;

/// A [`Hit`] or a miss that borrows nothing, and so can outlive its tracer. These 64 bytes are also what
/// [`Encoder::trace`](crate::command::Encoder::trace) writes for each ray.
///
/// ```
/// use raykiln::{AccelerationStructure, HitRecord, Ray, Triangles};
///
/// fn pick(mesh: &AccelerationStructure, ray: Ray) -> raykiln::Result<Option<HitRecord>> {
///     Ok(mesh.tracer()?.closest_hit(ray).map(HitRecord::from))
/// }
///
/// let positions = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]];
/// let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?;
/// let hit = pick(&mesh, Ray::new([1.0, 2.0, 3.0], [0.0, 0.0, -1.0]))?.unwrap();
/// assert_eq!((hit.distance, hit.barycentrics), (3.0, [0.25, 0.5]));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias = "OwnedHit")]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct HitRecord {
    /// 0 for a miss, or else a [`PrimitiveKind`](crate::PrimitiveKind).
    pub kind: u32,
    /// Infinite for a miss.
    pub distance: f32,
    /// The primitive's position in its geometry.
    pub primitive: u32,
    /// The geometry's position in its descriptor.
    pub geometry: u32,
    /// The number of the innermost instance, or [`NONE`](Self::NONE).
    pub instance: u32,
    /// The user id of the innermost instance, or 0.
    pub user_id: u32,
    /// The number of the outermost instance, or [`NONE`](Self::NONE).
    pub outermost_instance: u32,
    /// 0 for a miss, a triangle's back or a sphere's inside, or else 1.
    pub front_facing: u32,
    /// The weights of a triangle's second and third vertex, or the parameters that a box's function gave.
    pub barycentrics: [f32; 2],
    /// The place along a curve's segment.
    pub curve_parameter: f32,
    /// [`Hit::object_normal`].
    pub object_normal: [f32; 3],
    /// The place across a flat curve.
    pub curve_offset: f32,
    reserved: u32,
}

impl HitRecord {
    /// Stands for a number that there is not.
    pub const NONE: u32 = u32::MAX;

    /// The record of a ray that hit nothing.
    pub const MISS: Self = Self {
        kind: 0,
        distance: f32::INFINITY,
        primitive: Self::NONE,
        geometry: Self::NONE,
        instance: Self::NONE,
        user_id: 0,
        outermost_instance: Self::NONE,
        front_facing: 0,
        barycentrics: [0.0; 2],
        curve_parameter: 0.0,
        object_normal: [0.0; 3],
        curve_offset: 0.0,
        reserved: 0,
    };

    /// Whether the ray hit anything.
    pub fn is_hit(&self) -> bool {
        self.kind != 0
    }
}

impl From<Option<Hit<'_>>> for HitRecord {
    #[inline(always)]
    fn from(hit: Option<Hit<'_>>) -> Self {
        let Some(hit) = hit else { return Self::MISS };
        hit.into()
    }
}

impl From<Hit<'_>> for HitRecord {
    #[inline(always)]
    fn from(hit: Hit<'_>) -> Self {
        let instance = hit.instance();
        Self {
            kind: hit.kind() as u32,
            distance: hit.distance(),
            primitive: hit.primitive(),
            geometry: hit.geometry(),
            instance: instance.unwrap_or(Self::NONE),
            user_id: instance.and_then(|_| hit.user_id()).unwrap_or(0),
            outermost_instance: instance.and_then(|_| hit.instance_path().next()).unwrap_or(Self::NONE),
            front_facing: hit.front_facing().into(),
            barycentrics: hit.barycentrics(),
            curve_parameter: hit.curve_parameter(),
            object_normal: hit.object_normal(),
            curve_offset: hit.curve_offset(),
            reserved: 0,
        }
    }
}
