//! What a ray hit.

use super::hierarchy::{Hierarchy, InstanceContext, StructureView};
use super::intersect::ray_curve::Contact;
use super::intersect::ray_triangle::Axes;
use super::traverse::collector::Crossing;
use crate::descriptor::{CurveType, Motion, PrimitiveKind};
use crate::layout::{Child, CurveLeaf, GeometryRecord, InstanceRecord, Kind, PairView};
use crate::math::transform::{Affine, IDENTITY, Transform, dot};
use crate::math::{cross, subtract, widen};

/// Where a ray met a primitive. It borrows the tracer, to look up what is asked for.
#[derive(Clone, Copy)]
pub struct Hit<'a> {
    hierarchy: &'a Hierarchy<'a>,
    /// The number of the primitive structure's level.
    structure: u32,
    path: u64,
    /// The primitive's id times 16, plus 8 if its structure has no other geometry, plus twice its kind's slot,
    /// plus 1 if it faces the ray.
    tagged_id: u32,
    distance: f32,
    /// The barycentrics, or the curve parameter and 0.
    parameters: [f32; 2],
    object_normal: [f32; 3],
    /// That of a triangle or a curve.
    leaf: Child,
    /// Kept only where something moves.
    time: f32,
}

const ONLY_GEOMETRY: u32 = 8;

#[inline(always)]
fn tag(structure: &StructureView, id: u32, kind: PrimitiveKind, is_front: bool) -> u32 {
    id << 4
        | (u32::from(structure.has_one_geometry) * ONLY_GEOMETRY)
        | (kind.slot() as u32) << 1
        | u32::from(is_front)
}

impl<'a> Hit<'a> {
    /// A hit on nothing yet.
    #[inline(always)]
    pub(crate) fn blank(top: &InstanceContext<'a>, time: f32) -> Self {
        Self::within(top.hierarchy, 0, 0, time)
    }

    #[inline(always)]
    fn within(hierarchy: &'a Hierarchy<'a>, structure: u32, path: u64, time: f32) -> Self {
        let (parameters, object_normal) = ([0.0; 2], [0.0; 3]);
        Self {
            hierarchy,
            structure,
            path,
            tagged_id: 0,
            distance: 0.0,
            parameters,
            object_normal,
            leaf: Child::END,
            time,
        }
    }

    /// A hit on a triangle that stands still.
    #[inline(always)]
    pub(crate) fn of_crossing(hierarchy: &'a Hierarchy<'a>, crossing: &Crossing<'a>) -> Self {
        let (mut hit, triangle) =
            (Self::within(hierarchy, crossing.structure.number, crossing.path, 0.0), crossing.triangle);
        hit.set_triangle(crossing, triangle.leaf(crossing.structure), triangle.vertices(Axes::UNCHANGED));
        hit
    }

    /// Moves it to the primitive structure of `context`.
    #[inline(always)]
    pub(crate) fn enter(&mut self, context: &InstanceContext) {
        (self.structure, self.path) = (context.structure.number, context.path);
    }

    #[inline(always)]
    pub(crate) fn set_triangle(&mut self, crossing: &Crossing, leaf: Child, [a, b, c]: [[f32; 3]; 3]) {
        let Crossing { distance, triangle, is_front, weights: [u, v, w], .. } = *crossing;
        self.tagged_id = tag(crossing.structure, triangle.id.triangle(), PrimitiveKind::Triangle, is_front);
        self.parameters = [((v / (u + v + w)) as f32).abs(), ((w / (u + v + w)) as f32).abs()];
        (self.distance, self.object_normal, self.leaf) =
            (distance.abs(), cross(subtract(b, a), subtract(c, a)), leaf);
    }

    #[inline(always)]
    pub(crate) fn set_box(&mut self, structure: &StructureView, id: u32, distance: f32) {
        (self.tagged_id, self.distance) = (tag(structure, id, PrimitiveKind::BoundingBox, true), distance);
        (self.parameters, self.object_normal) = ([0.0; 2], [0.0; 3]);
    }

    #[inline(always)]
    pub(crate) fn set_curve(&mut self, structure: &StructureView, id: u32, leaf: Child, contact: &Contact) {
        (self.tagged_id, self.distance) =
            (tag(structure, id, PrimitiveKind::Curve, true), contact.distance.abs());
        (self.parameters, self.object_normal, self.leaf) = ([contact.parameter, 0.0], contact.normal, leaf);
    }

    /// The same at another distance.
    #[inline(always)]
    pub(crate) fn at(self, distance: f32) -> Self {
        Self { distance, ..self }
    }

    /// The primitive's id, which runs through all the geometries of its structure.
    #[inline(always)]
    fn id(&self) -> u32 {
        self.tagged_id >> 4
    }

    /// Among hits at one distance, the lowest wins.
    #[inline(always)]
    pub(crate) fn rank(&self) -> (u64, u32) {
        (self.path, self.id())
    }

    #[inline]
    pub(crate) fn structure(&self) -> &'a StructureView<'a> {
        self.hierarchy.structure(self.structure)
    }

    /// The t in `origin + t * direction`, which is the same at every level of instancing.
    #[inline]
    pub fn distance(&self) -> f32 {
        self.distance
    }

    /// What kind of primitive was hit.
    #[inline]
    pub fn kind(&self) -> PrimitiveKind {
        match self.tagged_id >> 1 & 3 {
            0 => PrimitiveKind::Triangle,
            1 => PrimitiveKind::BoundingBox,
            _ => PrimitiveKind::Curve,
        }
    }

    /// The weights of a triangle's second and third vertex. The first has the rest. Other kinds give zeros.
    #[inline]
    pub fn barycentrics(&self) -> [f32; 2] {
        if self.kind() == PrimitiveKind::Curve { [0.0; 2] } else { self.parameters }
    }

    /// The place along a curve's segment, from 0 to 1. It is exactly 0 or 1 only on an end cap, or on the
    /// elbow between two segments. Other kinds give 0.
    #[inline]
    pub fn curve_parameter(&self) -> f32 {
        if self.kind() == PrimitiveKind::Curve { self.parameters[0] } else { 0.0 }
    }

    /// Whether the ray met a triangle's front; see [`Winding`](crate::Winding). This is decided in
    /// object space, so a mirroring instance does not change it. Other kinds give `true`.
    #[inline]
    pub fn front_facing(&self) -> bool {
        self.tagged_id & 1 == 1
    }

    /// The position of the triangle, the box or the segment in its geometry.
    #[inline]
    pub fn primitive(&self) -> u32 {
        self.id() - if self.tagged_id & ONLY_GEOMETRY != 0 { 0 } else { self.find_geometry().1.first }
    }

    /// The geometry's position in its descriptor.
    #[inline]
    pub fn geometry(&self) -> u32 {
        if self.tagged_id & ONLY_GEOMETRY != 0 { 0 } else { self.find_geometry().0 }
    }

    fn find_geometry(&self) -> (u32, &'a GeometryRecord) {
        let records = self.structure().geometries;
        let position = GeometryRecord::holding(records, self.id());
        (position as u32, &records[position])
    }

    /// What the geometry says.
    pub(crate) fn is_built_opaque(&self) -> bool {
        self.find_geometry().1.is_opaque != 0
    }

    /// The bytes stored for this primitive, aligned to 4. Empty if its geometry has none.
    pub fn primitive_data(&self) -> &'a [u8] {
        let (_, record) = self.find_geometry();
        let (size, primitive) = (record.data_bytes as usize, (self.id() - record.first) as usize);
        &self.structure().block.data()[record.data_range()][primitive * size..][..size]
    }

    /// The geometry's term in the index into a [`FunctionTable`](crate::FunctionTable).
    pub fn geometry_function_offset(&self) -> u32 {
        self.find_geometry().1.function_offset
    }

    /// The innermost instance's term in that index; 0 if a primitive structure was traced.
    pub fn instance_function_offset(&self) -> u32 {
        self.instances().last().map_or(0, |(_, _, record)| record.function_offset)
    }

    /// The number of keyframes of the primitive's structure, and when they apply; `None` if it stands still.
    pub fn primitive_motion(&self) -> Option<(usize, Motion)> {
        let timeline = &self.structure().timeline;
        timeline.moves().then(|| (timeline.keyframes as usize, Motion::of(timeline)))
    }

    /// A triangle's vertices in the space of its own structure, at the ray's time; `None` for other kinds.
    pub fn object_vertices(&self) -> Option<[[f32; 3]; 3]> {
        (self.kind() == PrimitiveKind::Triangle).then_some(())?;
        let (structure, pairs) = (self.structure(), self.leaf.pair_count());
        let blend = structure.timeline.blend(self.time);
        let [near, other] =
            [blend.near, blend.other].map(|at| PairView::new(structure.block.leaf(self.leaf, at), pairs));
        let lane = near.triangles().find(|&lane| near.id(lane).triangle() == self.id())?;
        let (near, other) = (near.vertices(lane), other.vertices(lane));
        Some(std::array::from_fn(|corner| blend.points(near[corner], other[corner])))
    }

    /// The primitive must be a curve.
    pub(crate) fn is_flat_curve(&self) -> bool {
        self.find_geometry().1.curve_type == CurveType::Flat as u8
    }

    /// The Bézier points and radii of a curve's segment, at the ray's time; `None` for other kinds.
    pub(crate) fn object_segment(&self) -> Option<[[f32; 4]; 4]> {
        (self.kind() == PrimitiveKind::Curve).then_some(())?;
        let (block, blend) = (self.structure().block, self.structure().timeline.blend(self.time));
        let [near, other] = [blend.near, blend.other].map(|at| {
            let bytes = block.leaf(self.leaf, at);
            CurveLeaf::segments(bytes, CurveLeaf::count(bytes))
        });
        let (near, other) = near.iter().zip(other).find(|(segment, _)| segment.id == self.id())?;
        Some(std::array::from_fn(|point| blend.points(near.points[point], other.points[point])))
    }

    /// The geometric normal in the space of the primitive's own structure, not of unit length.
    ///
    /// For a triangle it is `cross(v1 - v0, v2 - v0)`, whose length is twice the area. On a round curve it
    /// points outward, and on a flat one against the ray. For a box it is zero.
    #[inline]
    pub fn object_normal(&self) -> [f32; 3] {
        self.object_normal
    }

    /// The geometric normal in world space, of unit length, on the side of
    /// [`object_normal`](Self::object_normal). It is zero where that is.
    #[inline]
    pub fn normal(&self) -> [f32; 3] {
        let mut normal = widen(self.object_normal);
        if self.hierarchy.root().kind == Kind::Instances {
            normal = self.inverse().transposed_vector(normal);
        }
        let ([x, y, z], length) = (normal, dot(normal, normal).sqrt());
        if length > 0.0 { [(x / length) as f32, (y / length) as f32, (z / length) as f32] } else { [0.0; 3] }
    }

    /// The level, the number and the record of each instance on the path, outermost first.
    #[inline]
    fn instances(&self) -> impl Iterator<Item = (&'a StructureView<'a>, u32, &'a InstanceRecord)> + use<'a> {
        let (hierarchy, mut structure, mut path) = (self.hierarchy, self.hierarchy.root(), self.path);
        std::iter::from_fn(move || {
            (structure.kind == Kind::Instances).then(|| {
                let (parent, instance) = (structure, structure.instance_on(path));
                let record = &structure.records()[instance];
                (structure, path) = (hierarchy.child(structure, record.child), path - record.first_path);
                (parent, instance as u32, record)
            })
        })
    }

    /// The number of each instance through which the ray reached the primitive, outermost first.
    #[inline]
    pub fn instance_path(&self) -> impl Iterator<Item = u32> + use<'a> {
        self.instances().map(|(_, instance, _)| instance)
    }

    /// The number of the innermost instance; `None` if a primitive structure was traced.
    #[inline]
    pub fn instance(&self) -> Option<u32> {
        let root = self.hierarchy.root();
        match root.kind {
            Kind::Primitives => None,
            Kind::Instances if root.is_flat => Some(self.path as u32),
            Kind::Instances => self.instance_path().last(),
        }
    }

    /// The user id of the innermost instance; `None` if a primitive structure was traced.
    #[inline]
    pub fn user_id(&self) -> Option<u32> {
        self.instances().last().map(|(_, _, record)| record.user_id)
    }

    /// The user id of each instance on the [path](Self::instance_path), outermost first.
    #[inline]
    pub fn user_id_path(&self) -> impl Iterator<Item = u32> + use<'a> {
        self.instances().map(|(_, _, record)| record.user_id)
    }

    /// The transforms on the path at the ray's time, outermost first.
    pub(crate) fn transforms(&self) -> impl Iterator<Item = Affine> {
        let transforms =
            self.instances().filter_map(|(structure, instance, _)| structure.transform(instance, self.time));
        transforms.map(|transform| Affine::new(&transform))
    }

    /// The product of the transforms on the path, at the ray's time.
    pub fn object_to_world(&self) -> Transform {
        self.transforms()
            .reduce(|outer, inner| outer.after(&inner))
            .map_or(IDENTITY, |product| product.rounded())
    }

    /// The inverse of [`object_to_world`](Self::object_to_world).
    pub fn world_to_object(&self) -> Transform {
        self.inverse().rounded()
    }

    /// Each instance on the path of a hit is active, and so has an inverse.
    pub(crate) fn inverse(&self) -> Affine {
        let inverses = self.transforms().filter_map(|transform| transform.inverse());
        inverses.reduce(|outer, inner| inner.after(&outer)).unwrap_or(Affine::new(&IDENTITY))
    }
}

/// Hits are equal if they name the same point of the same primitive, even in different structures.
impl PartialEq for Hit<'_> {
    fn eq(&self, other: &Self) -> bool {
        let point = |hit: &Self| (hit.distance, hit.parameters, hit.front_facing(), hit.object_normal);
        let primitive = |hit: &Self| (hit.kind(), hit.geometry(), hit.primitive());
        point(self) == point(other)
            && primitive(self) == primitive(other)
            && self.instance_path().eq(other.instance_path())
    }
}

impl std::fmt::Debug for Hit<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Hit")
            .field("kind", &self.kind())
            .field("distance", &self.distance)
            .field("instance_path", &self.instance_path().collect::<Vec<_>>())
            .field("geometry", &self.geometry())
            .field("primitive", &self.primitive())
            .field("barycentrics", &self.barycentrics())
            .field("curve_parameter", &self.curve_parameter())
            .field("front_facing", &self.front_facing())
            .finish_non_exhaustive()
    }
}
