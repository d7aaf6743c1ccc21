//! What a ray hit.

use super::query::Crossing;
use super::scene::{Level, Scene};
use super::triangle::Axes;
use crate::layout::{GeometryRecord, InstanceRecord, Kind};
use crate::math::transform::{Affine, IDENTITY, Transform, dot};
use crate::math::{cross, subtract};

/// Where a ray met a triangle. It borrows the tracer, to look up what is asked for.
#[derive(Clone, Copy)]
pub struct Hit<'a> {
    scene: &'a Scene<'a>,
    /// The number of the primitive structure's level.
    level: u32,
    path: u64,
    /// The triangle's id times 2, plus 1 if it faces the ray.
    id_and_front: u32,
    distance: f32,
    barycentrics: [f32; 2],
    object_normal: [f32; 3],
}

impl<'a> Hit<'a> {
    #[inline(always)]
    pub(super) fn new(scene: &'a Scene<'a>, crossing: &Crossing<'a>) -> Self {
        let Crossing { distance, triangle, path, level, is_front, weights: [u, v, w] } = *crossing;
        let barycentrics = [((v / (u + v + w)) as f32).abs(), ((w / (u + v + w)) as f32).abs()];
        let [a, b, c] = triangle.vertices(Axes::UNCHANGED);
        let object_normal = cross(subtract(b, a), subtract(c, a));
        let id_and_front = triangle.id.triangle() << 1 | u32::from(is_front);
        Self {
            scene,
            level: level.number,
            path,
            id_and_front,
            distance: distance.abs(),
            barycentrics,
            object_normal,
        }
    }

    #[inline]
    fn level(&self) -> &'a Level<'a> {
        self.scene.level(self.level)
    }

    /// The t in `origin + t * direction`, which is the same at every level of instancing.
    #[inline]
    pub fn distance(&self) -> f32 {
        self.distance
    }

    /// The weights of the triangle's second and third vertex. The first has the rest.
    #[inline]
    pub fn barycentrics(&self) -> [f32; 2] {
        self.barycentrics
    }

    /// Whether the ray met the triangle's front; see [`Winding`](crate::Winding). This is decided in
    /// object space, so a mirroring instance does not change it.
    #[inline]
    pub fn front_facing(&self) -> bool {
        self.id_and_front & 1 == 1
    }

    /// The triangle's position in its geometry.
    #[inline]
    pub fn primitive(&self) -> u32 {
        (self.id_and_front >> 1)
            - if self.level().has_one_geometry { 0 } else { self.find_geometry().1.first }
    }

    /// The geometry's position in its descriptor.
    #[inline]
    pub fn geometry(&self) -> u32 {
        if self.level().has_one_geometry { 0 } else { self.find_geometry().0 }
    }

    fn find_geometry(&self) -> (u32, &'a GeometryRecord) {
        let records = self.level().block.table::<GeometryRecord>();
        let position = records.partition_point(|record| record.first <= self.id_and_front >> 1) - 1;
        (position as u32, &records[position])
    }

    /// The bytes stored for this triangle, aligned to 4. Empty if its geometry has none.
    pub fn primitive_data(&self) -> &'a [u8] {
        let (_, record) = self.find_geometry();
        let (size, primitive) = (record.data_bytes as usize, (self.id_and_front >> 1) - record.first);
        &self.level().block.data()[record.data_range()][primitive as usize * size..][..size]
    }

    /// `cross(v1 - v0, v2 - v0)` in the space of the triangle's own structure. Its length is twice the area.
    #[inline]
    pub fn object_normal(&self) -> [f32; 3] {
        self.object_normal
    }

    /// The geometric normal in world space, of unit length, on the side of
    /// [`object_normal`](Self::object_normal). It is zero where that is.
    pub fn normal(&self) -> [f32; 3] {
        let mut normal = self.object_normal.map(f64::from);
        if self.scene.root().kind == Kind::Instances {
            normal = self.inverse().transposed_vector(normal);
        }
        let length = dot(normal, normal).sqrt();
        normal.map(|component| if length > 0.0 { (component / length) as f32 } else { 0.0 })
    }

    /// The number and the record of each instance on the path, outermost first.
    fn instances(&self) -> impl Iterator<Item = (u32, &'a InstanceRecord)> + use<'a> {
        let (scene, mut level, mut path) = (self.scene, self.scene.root(), self.path);
        std::iter::from_fn(move || {
            (level.kind == Kind::Instances).then(|| {
                let instance = level.instance_on(path);
                let record = &level.records()[instance];
                (level, path) = (scene.child(level, record.child), path - record.first_path);
                (instance as u32, record)
            })
        })
    }

    /// The number of each instance through which the ray reached the triangle, outermost first.
    pub fn instance_path(&self) -> impl Iterator<Item = u32> + use<'a> {
        self.instances().map(|(instance, _)| instance)
    }

    /// The number of the innermost instance; `None` if a primitive structure was traced.
    #[inline]
    pub fn instance(&self) -> Option<u32> {
        let root = self.scene.root();
        match root.kind {
            Kind::Primitives => None,
            Kind::Instances if root.is_flat => Some(self.path as u32),
            Kind::Instances => self.instance_path().last(),
        }
    }

    /// The user id of the innermost instance; `None` if a primitive structure was traced.
    pub fn user_id(&self) -> Option<u32> {
        self.instances().last().map(|(_, record)| record.user_id)
    }

    /// The product of the transforms on the path.
    pub fn object_to_world(&self) -> Transform {
        let transforms = self.instances().map(|(_, record)| Affine::new(&record.transform));
        transforms.reduce(|outer, inner| outer.after(&inner)).map_or(IDENTITY, |product| product.rounded())
    }

    /// The inverse of [`object_to_world`](Self::object_to_world).
    pub fn world_to_object(&self) -> Transform {
        self.inverse().rounded()
    }

    /// Each instance on the path of a hit is active, and so has an inverse.
    fn inverse(&self) -> Affine {
        let inverses = self.instances().filter_map(|(_, record)| Affine::new(&record.transform).inverse());
        inverses.reduce(|outer, inner| inner.after(&outer)).unwrap_or(Affine::new(&IDENTITY))
    }
}

/// Hits are equal if they name the same point of the same triangle, even in different structures.
impl PartialEq for Hit<'_> {
    fn eq(&self, other: &Self) -> bool {
        let point = |hit: &Self| (hit.distance, hit.barycentrics, hit.front_facing(), hit.object_normal);
        let triangle = |hit: &Self| (hit.geometry(), hit.primitive());
        point(self) == point(other)
            && triangle(self) == triangle(other)
            && self.instance_path().eq(other.instance_path())
    }
}

impl std::fmt::Debug for Hit<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Hit")
            .field("distance", &self.distance)
            .field("instance_path", &self.instance_path().collect::<Vec<_>>())
            .field("geometry", &self.geometry())
            .field("primitive", &self.primitive())
            .field("barycentrics", &self.barycentrics)
            .field("front_facing", &self.front_facing())
            .finish_non_exhaustive()
    }
}
