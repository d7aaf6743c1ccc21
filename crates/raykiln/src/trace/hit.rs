//! What a ray hit.

use bytemuck::{Pod, Zeroable};

use super::hierarchy::{Hierarchy, InstanceContext, StructureView};
use crate::descriptor::{CurveType, Motion, PrimitiveKind};
use crate::layout::{Child, GeometryRecord, InstanceRecord, LaneId, MAX_PRIMITIVES, PairView, StructureKind};
use crate::math::transform::{Affine, IDENTITY, Transform};
use crate::math::{Blend, cross, dot, subtract, widen};
use crate::simd::Lanes;

/// Where a ray met a primitive. It borrows the tracer, to look up what is asked for.
///
/// ```
/// use raykiln::{AccelerationStructure, Ray, Triangles};
///
/// let positions = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]];
/// let tracer = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?.tracer()?;
/// let hit = tracer.closest_hit(Ray::new([1.0, 2.0, 3.0], [0.0, 0.0, -1.0])).unwrap();
/// assert_eq!((hit.distance(), hit.primitive()), (3.0, 0));
/// assert_eq!(hit.barycentrics(), [0.25, 0.5]);
/// assert_eq!((hit.point(), hit.normal()), (Some([1.0, 2.0, 0.0]), [0.0, 0.0, 1.0]));
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias = "intersection_result", alias = "RTCHit", alias = "Intersection")]
#[derive(Clone, Copy)]
pub struct Hit<'a> {
    pub(crate) found: PrimitiveHit,
    hierarchy: &'a Hierarchy<'a>,
    /// The normal of any primitive but a triangle, or the [`Blend`] of a moving triangle if a ray has found that already.
    stored: [f32; 3],
    /// Kept only where something moves.
    time: f32,
}

/// What a traversal finds out about a hit. All else is looked up from this.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PrimitiveHit {
    /// Never -0.
    pub(crate) distance: f32,
    /// The barycentrics, the places along and across a curve, or what a function gave.
    pub(crate) parameters: [f32; 2],
    pub(crate) tag: Tag,
    pub(crate) leaf: Child,
    /// The number of the primitive structure in the hierarchy.
    pub(crate) structure: u32,
    /// The rank of the instance path among all, in lexical order.
    pub(crate) path: u64,
}

impl PrimitiveHit {
    #[inline(always)]
    pub(crate) fn new(
        context: &InstanceContext,
        leaf: Child,
        tag: Tag,
        distance: f32,
        parameters: [f32; 2],
    ) -> Self {
        Self {
            distance: distance.abs(),
            parameters,
            tag,
            leaf,
            structure: context.structure.number,
            path: context.path,
        }
    }

    /// No hit up to this distance. Every hit has a lower rank.
    #[inline(always)]
    pub(crate) fn none(distance: f32) -> Self {
        Self {
            distance,
            parameters: [0.0; 2],
            tag: Tag::NONE,
            leaf: Child::END,
            structure: 0,
            path: u64::MAX,
        }
    }

    /// Among hits at one distance, the lowest wins.
    #[inline(always)]
    pub(crate) fn rank(&self) -> (u64, u32) {
        (self.path, self.tag.id())
    }
}

/// From the top: a primitive's id in 26 bits, its lane of the leaf in 3, its kind in 2, and whether it faces the ray.
/// The fourth kind and all later ones have the same two bits, and their leaves tell them apart.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Tag(pub(crate) u32);

const _: () = assert!(MAX_PRIMITIVES < 1 << 26);

impl Tag {
    pub(crate) const NONE: Self = Self(!0);
    const LAST_KIND: usize = 3;

    #[inline(always)]
    pub(crate) fn new(kind: PrimitiveKind, id: u32, lane: usize, is_front: bool) -> Self {
        Self(
            id << 6
                | (lane as u32) << 3
                | (kind.index().min(Self::LAST_KIND) as u32) << 1
                | u32::from(is_front),
        )
    }

    #[inline(always)]
    pub(crate) fn triangle(id: LaneId, lane: usize, is_front: bool) -> Self {
        Self::new(PrimitiveKind::Triangle, id.triangle(), lane, is_front)
    }

    /// [`Tag::triangle`] in lanes.
    #[inline(always)]
    pub(crate) fn triangles<L: Lanes>(ids: L, lanes: L, is_front: u32) -> L {
        let kind = Self::new(PrimitiveKind::Triangle, 0, 0, false).0;
        let tags = ids.shift_right(2).shift_left(6) | lanes.shift_left(3) | ids.splat_bits(kind);
        tags.blend(is_front, tags | ids.splat_bits(1))
    }

    /// The primitive's id, which runs through all the geometries of its structure.
    #[inline(always)]
    pub(crate) fn id(self) -> u32 {
        self.0 >> 6
    }

    #[inline(always)]
    pub(crate) fn lane(self) -> usize {
        self.0 as usize >> 3 & 7
    }
}

impl<'a> Hit<'a> {
    #[inline(always)]
    pub(crate) fn new(hierarchy: &'a Hierarchy<'a>, found: PrimitiveHit, time: f32) -> Self {
        Self { found, hierarchy, stored: [0.0; 3], time }
    }

    /// Writes a new hit, or `None` for [no hit](PrimitiveHit::none). That takes no branch: every hit is written whole, and a
    /// miss then overwrites its mark. A `Hit` that is made beforehand would be copied in other pieces, and stall.
    #[inline(always)]
    pub(crate) fn write(
        hierarchy: &'a Hierarchy<'a>,
        found: &PrimitiveHit,
        time: f32,
        answer: &mut Option<Self>,
    ) {
        *answer = Some(Self::new(hierarchy, *found, time));
        *std::hint::select_unpredictable(found.tag == Tag::NONE, answer, &mut None) = None;
    }

    #[inline(always)]
    pub(crate) fn set_normal(&mut self, normal: [f32; 3]) {
        self.stored = normal;
    }

    /// Every ray that finds a moving triangle must call this, if the hit may have been one of another primitive.
    #[inline(always)]
    pub(crate) fn set_triangle_blend(&mut self, blend: Blend) {
        self.stored = [blend.near as u32 as f32, blend.other as u32 as f32, blend.weight];
    }

    /// The primitive must be a moving triangle.
    #[inline(always)]
    fn blend(&self) -> Blend {
        match self.stored {
            [_, _, 0.0] => self.structure().timeline.blend(self.time),
            [near, other, weight] => {
                Blend { near: near as u32 as usize, other: other as u32 as usize, weight }
            }
        }
    }

    /// The same at another distance.
    #[inline(always)]
    pub(crate) fn at(self, distance: f32) -> Self {
        Self { found: PrimitiveHit { distance, ..self.found }, ..self }
    }

    #[inline(always)]
    pub(crate) fn id(&self) -> u32 {
        self.found.tag.id()
    }

    /// [`PrimitiveHit::rank`], with the front of a primitive before its back.
    #[inline(always)]
    pub(crate) fn rank(&self) -> (u64, u32) {
        let (path, id) = self.found.rank();
        (path, id << 1 | u32::from(!self.front_facing()))
    }

    #[inline(always)]
    pub(crate) fn time(&self) -> f32 {
        self.time
    }

    #[inline]
    pub(crate) fn structure(&self) -> &'a StructureView<'a> {
        self.hierarchy.structure(self.found.structure)
    }

    /// The t in `origin + t * direction`, which is the same at every level of instancing.
    #[inline]
    pub fn distance(&self) -> f32 {
        self.found.distance
    }

    /// What kind of primitive was hit.
    #[inline]
    pub fn kind(&self) -> PrimitiveKind {
        let index = self.found.tag.0 as usize >> 1 & Tag::LAST_KIND;
        let is_shared = index == Tag::LAST_KIND && PrimitiveKind::COUNT > Tag::LAST_KIND + 1;
        if is_shared { self.structure().block.kind(self.found.leaf) } else { PrimitiveKind::ALL[index] }
    }

    /// The weights of a triangle's second and third vertex. The first has the rest. A box gives the
    /// [parameters](crate::ShapeHit::parameters) that its function gave, and other kinds give zeros.
    #[inline]
    pub fn barycentrics(&self) -> [f32; 2] {
        if self.kind() != PrimitiveKind::Curve { self.found.parameters } else { [0.0; 2] }
    }

    /// The place along a curve's segment, from 0 to 1. It is exactly 0 or 1 only on an end cap, or on the
    /// elbow between two segments. Other kinds give 0.
    #[inline]
    pub fn curve_parameter(&self) -> f32 {
        if self.kind() == PrimitiveKind::Curve { self.found.parameters[0] } else { 0.0 }
    }

    /// The place across a flat curve: 0 on its axis, and ±1 on its edges. It is positive toward
    /// `cross(tangent, direction)`, with the ray's direction in object space. Round curves and other kinds give 0.
    #[inline]
    pub fn curve_offset(&self) -> f32 {
        if self.kind() == PrimitiveKind::Curve { self.found.parameters[1] } else { 0.0 }
    }

    /// Whether the ray met a triangle's front; see [`Winding`](crate::Winding). This is decided in
    /// object space, so a mirroring instance does not change it. The front of a sphere is its outside. Other
    /// kinds give `true`.
    #[inline]
    pub fn front_facing(&self) -> bool {
        self.found.tag.0 & 1 == 1
    }

    /// The position of the primitive in its geometry.
    #[inline]
    pub fn primitive(&self) -> u32 {
        self.id() - if self.structure().has_one_geometry { 0 } else { self.find_geometry().1.first }
    }

    /// The geometry's position in its descriptor.
    #[inline]
    pub fn geometry(&self) -> u32 {
        if self.structure().has_one_geometry { 0 } else { self.find_geometry().0 }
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
        (self.kind() == PrimitiveKind::Triangle).then(|| self.triangle())
    }

    /// The primitive must be a triangle.
    #[inline(always)]
    fn triangle(&self) -> [[f32; 3]; 3] {
        let (structure, PrimitiveHit { leaf, tag, .. }) = (self.structure(), self.found);
        match PairView::with_room(structure.block.leaf(leaf, 0), leaf.pair_count()) {
            Some(pairs) if !structure.timeline.moves() => pairs.vertices(tag.lane()),
            _ => self.any_triangle(),
        }
    }

    /// [`Hit::triangle`] in any leaf. In a caller's loop, this would take the registers that the usual case needs.
    #[inline(never)]
    fn any_triangle(&self) -> [[f32; 3]; 3] {
        let (structure, PrimitiveHit { leaf, tag, .. }) = (self.structure(), self.found);
        let (bytes, count) = (structure.block.leaf(leaf, 0), leaf.pair_count());
        let pairs = PairView::new(bytes, count);
        let entries = pairs.entries(tag.lane());
        if !structure.timeline.moves() {
            return pairs.read(entries);
        }
        let (blend, keyframe_bytes) = (self.blend(), count * structure.slot_bytes);
        let near = PairView::new(&bytes[blend.near * keyframe_bytes..], count).read(entries);
        let other = PairView::new(&bytes[blend.other * keyframe_bytes..], count).read(entries);
        [blend.points(near[0], other[0]), blend.points(near[1], other[1]), blend.points(near[2], other[2])]
    }

    /// The primitive must be a curve.
    pub(crate) fn is_flat_curve(&self) -> bool {
        self.find_geometry().1.curve_type == CurveType::Flat as u8
    }

    /// The Bézier points and radii of a curve's segment, at the ray's time; `None` for other kinds.
    pub(crate) fn object_segment(&self) -> Option<[[f32; 4]; 4]> {
        (self.kind() == PrimitiveKind::Curve).then_some(())?;
        Some(self.structure().segment(self.found.leaf, self.found.tag.lane(), self.time).0)
    }

    /// The geometric normal in the space of the primitive's own structure, not of unit length.
    ///
    /// For a triangle it is `cross(v1 - v0, v2 - v0)`, whose length is twice the area. On a round curve it
    /// points outward, and on a flat one against the ray. On a sphere it runs from the centre to the hit.
    /// For a box it is [what its function gave](crate::ShapeHit::normal), or zero.
    #[inline]
    pub fn object_normal(&self) -> [f32; 3] {
        if self.kind() != PrimitiveKind::Triangle {
            return self.stored;
        }
        let [a, b, c] = self.triangle();
        cross(subtract(b, a), subtract(c, a))
    }

    /// The geometric normal in world space, of unit length, on the side of
    /// [`object_normal`](Self::object_normal). It is zero where that is.
    #[inline]
    pub fn normal(&self) -> [f32; 3] {
        let mut normal = widen(self.object_normal());
        if self.hierarchy.root().kind == StructureKind::Instances {
            normal = self.inverse().transposed_vector(normal);
        }
        let ([x, y, z], length) = (normal, dot(normal, normal).sqrt());
        if length > 0.0 { [(x / length) as f32, (y / length) as f32, (z / length) as f32] } else { [0.0; 3] }
    }

    /// The structure, the number and the record of each instance on the path, outermost first.
    #[inline]
    fn instances(&self) -> impl Iterator<Item = (&'a StructureView<'a>, u32, &'a InstanceRecord)> + use<'a> {
        let (hierarchy, mut structure, mut path) = (self.hierarchy, self.hierarchy.root(), self.found.path);
        std::iter::from_fn(move || {
            (structure.kind == StructureKind::Instances).then(|| {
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
            StructureKind::Primitives => None,
            StructureKind::Instances if root.is_flat => Some(self.found.path as u32),
            StructureKind::Instances => self.instance_path().last(),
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
        let point =
            |hit: &Self| (hit.found.distance, hit.found.parameters, hit.front_facing(), hit.object_normal());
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
            .field("distance", &self.found.distance)
            .field("instance_path", &self.instance_path().collect::<Vec<_>>())
            .field("geometry", &self.geometry())
            .field("primitive", &self.primitive())
            .field("barycentrics", &self.barycentrics())
            .field("curve_parameter", &self.curve_parameter())
            .field("curve_offset", &self.curve_offset())
            .field("front_facing", &self.front_facing())
            .finish_non_exhaustive()
    }
}
