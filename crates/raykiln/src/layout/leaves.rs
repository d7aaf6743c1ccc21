//! The contents of leaves. A leaf of primitives that move is stored once for each keyframe, in a row.

use bytemuck::{Pod, Zeroable, cast_slice, from_bytes};

use crate::descriptor::{EndCaps, InstanceOptions, PrimitiveKind};
use crate::math::power_of_two;
use crate::math::transform::{Affine, Transform};

pub(crate) const PAIRS_PER_LEAF: usize = PrimitiveKind::Triangle.facts().leaf_capacity;

// The sizes among the facts of each kind are those of its leaf.
const _: () = {
    let mut index = 0;
    while index < PrimitiveKind::COUNT {
        let kind = PrimitiveKind::ALL[index];
        let (item_bytes, refit_bytes) = match kind {
            PrimitiveKind::Triangle => (size_of::<PairLeaf>(), size_of::<[u32; 4]>()),
            PrimitiveKind::BoundingBox => (size_of::<BoxLeaf>(), 0),
            PrimitiveKind::Curve => (CurveLeaf::BYTES_PER_CURVE, 0),
            PrimitiveKind::Sphere => (SphereLeaf::BYTES_PER_SPHERE, 0),
        };
        assert!(kind.facts().item_bytes == item_bytes && kind.facts().refit_bytes == refit_bytes);
        index += 1;
    }
};

/// One keyframe of a leaf of any kind of primitive.
#[derive(Clone, Copy)]
pub(crate) struct LeafView<'a> {
    pub(crate) kind: PrimitiveKind,
    /// The items.
    pub(crate) count: usize,
    /// From the leaf's start on.
    pub(crate) bytes: &'a [u8],
}

impl LeafView<'_> {
    #[inline(always)]
    pub(crate) fn lanes(self) -> usize {
        if self.kind == PrimitiveKind::Triangle { 2 * self.count } else { self.count }
    }

    #[inline(always)]
    pub(crate) fn id(self, lane: usize) -> u32 {
        let Self { kind, count, bytes } = self;
        match kind {
            PrimitiveKind::Triangle => PairView::new(bytes, count).id(lane).triangle(),
            PrimitiveKind::BoundingBox => BoxLeaf::at(bytes).id,
            PrimitiveKind::Curve => CurveLeaf::segments(bytes, count)[lane].id,
            PrimitiveKind::Sphere => SphereLeaf::id(bytes, count, lane),
        }
    }

    /// Points that the leaf's box must hold for the primitive in one lane, unless one has a NaN.
    #[inline(always)]
    pub(super) fn extremes(self, lane: usize) -> [[f32; 3]; 3] {
        let Self { kind, count, bytes } = self;
        match kind {
            PrimitiveKind::Triangle => PairView::new(bytes, count).vertices(lane),
            PrimitiveKind::BoundingBox => {
                let &BoxLeaf { low, high, .. } = BoxLeaf::at(bytes);
                [low, high, high]
            }
            PrimitiveKind::Curve => {
                let [[start @ .., _], .., [end @ .., _]] = CurveLeaf::segments(bytes, count)[lane].points;
                [start, end, end]
            }
            PrimitiveKind::Sphere => {
                let [centre @ .., radius] = SphereLeaf::sphere(bytes, count, lane);
                [centre.map(|value| value - radius), centre, centre.map(|value| value + radius)]
            }
        }
    }
}

/// The first word of a leaf of any kind but triangles and boxes, whose kinds a node's word tells.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct LeafHead {
    pub(crate) count: u8,
    /// The value of a [`PrimitiveKind`]. Curves have 0 or 1 here, as their [`CurveShape`].
    kind: u8,
    /// The kind's own.
    rest: [u8; 2],
}

impl LeafHead {
    pub(crate) fn new(kind: PrimitiveKind, count: usize) -> Self {
        Self { count: count as u8, kind: kind as u8, rest: [0; 2] }
    }

    #[inline(always)]
    pub(crate) fn at(bytes: &[u8]) -> Self {
        bytemuck::pod_read_unaligned(&bytes[..size_of::<Self>()])
    }

    pub(super) fn is_known(self) -> bool {
        self.kind <= 1 || self.kind() != PrimitiveKind::Curve
    }

    /// Meaningful if it [is known](Self::is_known).
    #[inline(always)]
    pub(crate) fn kind(self) -> PrimitiveKind {
        let mut later = PrimitiveKind::ALL.into_iter().skip(PrimitiveKind::Curve.index() + 1);
        later.find(|&kind| kind as u8 == self.kind).unwrap_or(PrimitiveKind::Curve)
    }
}

/// Rows are read eight lanes at a time however short they are, so this many bytes follow the last leaf.
pub(super) const OVERRUN: usize = 32;

/// A leaf of `N` pairs. A pair is two triangles (a, b, c) and (b, a, d) of one geometry, in adjacent
/// lanes. So a lane's first vertex is its edge entry, its second is its neighbour's, and its third is its
/// apex. A triangle alone has d = b and its id twice; the second lane then has no area.
///
/// In a refittable structure, the vertex numbers of a, b, c and d follow, for each pair in turn.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct PairLeaf<const N: usize = 1> {
    /// By axis, then edge or apex, then pair, then lane. A vertex that makes its triangles inactive is NaN.
    pub(crate) rows: [[[[f32; 2]; N]; 2]; 3],
    pub(crate) ids: [[LaneId; 2]; N],
}

// SAFETY: the fields are arrays of 4-byte `Pod` types, so there is no padding and any bits are valid.
unsafe impl<const N: usize> Zeroable for PairLeaf<N> {}
// SAFETY: as above.
unsafe impl<const N: usize> Pod for PairLeaf<N> {}

impl PairLeaf {
    /// Where the ids start in a leaf of this many pairs.
    pub(super) fn ids_offset(pairs: usize) -> usize {
        pairs * std::mem::offset_of!(Self, ids)
    }
}

/// A [`PairLeaf`] of any length, read one triangle at a time.
#[derive(Clone, Copy)]
pub(crate) struct PairView<'a> {
    words: &'a [u32],
    lanes: usize,
}

impl<'a> PairView<'a> {
    /// The leaf at the start of `bytes`.
    #[inline]
    pub(crate) fn new(bytes: &'a [u8], pairs: usize) -> Self {
        Self { words: cast_slice(&bytes[..pairs * size_of::<PairLeaf>()]), lanes: 2 * pairs }
    }

    /// The same for reading vertices, without a check of any index. `None` for a leaf too near the end of its block.
    #[inline(always)]
    pub(crate) fn with_room(bytes: &'a [u8], pairs: usize) -> Option<Self> {
        let bytes = bytes.first_chunk::<{ size_of::<PairLeaf<PAIRS_PER_LEAF>>() }>()?;
        Some(Self { words: cast_slice(bytes), lanes: 2 * pairs.min(PAIRS_PER_LEAF) })
    }

    #[inline]
    pub(crate) fn id(self, lane: usize) -> LaneId {
        LaneId(self.words[6 * self.lanes + lane])
    }

    /// Whether a lane holds a triangle of its own.
    #[inline]
    pub(crate) fn is_own(self, lane: usize) -> bool {
        lane.is_multiple_of(2) || self.id(lane) != self.id(lane - 1)
    }

    /// The lanes that do.
    #[inline]
    pub(crate) fn triangles(self) -> impl Iterator<Item = usize> + use<'a> {
        (0..self.lanes).filter(move |&lane| self.is_own(lane))
    }

    /// The vertex numbers of a, b, c and d of each pair. `bytes` are those of a refittable leaf.
    #[inline]
    pub(crate) fn pair_numbers(self, bytes: &[u8]) -> &[[u32; 4]] {
        cast_slice(&bytes[size_of_val(self.words)..][..8 * self.lanes])
    }

    /// The vertex numbers of a lane, in their original order. `bytes` are those of a refittable leaf.
    pub(crate) fn vertex_numbers(self, bytes: &[u8], lane: usize) -> [u32; 3] {
        let (pair, side) = (self.pair_numbers(bytes)[lane / 2], lane % 2);
        let mut corners = [pair[side], pair[side ^ 1], pair[2 + side]];
        corners.rotate_right(self.id(lane).rotation() % 3);
        corners
    }

    /// The vertices of a lane, in their original order.
    #[inline(always)]
    pub(crate) fn vertices(self, lane: usize) -> [[f32; 3]; 3] {
        self.read(self.entries(lane))
    }

    /// See [`LaneId::entries`]. They are the same in each keyframe.
    #[inline(always)]
    pub(crate) fn entries(self, lane: usize) -> [usize; 3] {
        self.id(lane).entries(self.lanes, lane)
    }

    /// The vertices at these [`entries`](Self::entries).
    #[inline(always)]
    pub(crate) fn read(self, entries: [usize; 3]) -> [[f32; 3]; 3] {
        let mut vertices = [[0.0; 3]; 3];
        for (vertex, entry) in vertices.iter_mut().zip(entries) {
            // The last first, so that one check of the index serves all.
            for axis in (0..3).rev() {
                vertex[axis] = f32::from_bits(self.words[2 * axis * self.lanes + entry]);
            }
        }
        vertices
    }
}

/// A triangle's id times 4, plus the number of its corner that comes first in the lane.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct LaneId(pub(crate) u32);

impl LaneId {
    #[inline(always)]
    pub(crate) fn new(triangle: u32, rotation: usize) -> Self {
        Self(triangle << 2 | rotation as u32)
    }

    #[inline(always)]
    pub(crate) fn triangle(self) -> u32 {
        self.0 >> 2
    }

    #[inline(always)]
    pub(crate) fn rotation(self) -> usize {
        self.0 as usize & 3
    }

    /// Where the triangle's first, second and third vertex lie in an edge row and an apex row of `lanes` each.
    /// Taking them in that order keeps a hit independent of how the triangle was paired. Each is below `lanes + 8`.
    #[inline(always)]
    pub(crate) fn entries(self, lanes: usize, lane: usize) -> [usize; 3] {
        const ENTRIES: [[[u8; 4]; 4]; 32] = {
            let (mut table, mut row) = ([[[0; 4]; 4]; 32], 0);
            while row < 32 {
                let (lanes, lane) = (row / 8 * 2 + 2, row % 8);
                let [a, b, c] = [lane, lane ^ 1, lanes + lane];
                table[row as usize] = [[a, b, c, 0], [c, a, b, 0], [b, c, a, 0], [a, b, c, 0]];
                row += 1;
            }
            table
        };
        let entries = &ENTRIES[(4 * lanes - 8 + lane % 8) % 32][self.rotation()];
        [usize::from(entries[0] % 16), usize::from(entries[1] % 16), usize::from(entries[2] % 16)]
    }
}

/// One of the user's boxes, without padding. Its corners are NaN if it is inactive.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct BoxLeaf {
    pub(crate) low: [f32; 3],
    pub(crate) id: u32,
    pub(crate) high: [f32; 3],
    pub(crate) unused: u32,
}

impl BoxLeaf {
    #[inline(always)]
    fn at(bytes: &[u8]) -> &Self {
        from_bytes(&bytes[..size_of::<Self>()])
    }
}

/// A leaf of n segments of curves: a row of n [`CurveShape`]s, seven rows of n floats, then n [`Segment`]s.
///
/// The floats give a capsule around each segment: x, y and z of one end, those of the other, and the
/// radius. All the floats of an inactive segment are NaN.
pub(crate) struct CurveLeaf;

impl CurveLeaf {
    pub(crate) const ROWS: usize = 8;
    pub(crate) const BYTES_PER_CURVE: usize = Self::ROWS * size_of::<f32>() + size_of::<Segment>();

    /// The number of segments in the leaf at the start of `bytes`.
    #[inline(always)]
    pub(crate) fn count(bytes: &[u8]) -> usize {
        LeafHead::at(bytes).count.into()
    }

    #[inline(always)]
    pub(crate) fn shapes(bytes: &[u8], count: usize) -> &[CurveShape] {
        cast_slice(&bytes[..count * size_of::<CurveShape>()])
    }

    #[inline(always)]
    pub(crate) fn segments(bytes: &[u8], count: usize) -> &[Segment] {
        cast_slice(&bytes[count * Self::ROWS * size_of::<f32>()..count * Self::BYTES_PER_CURVE])
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct CurveShape {
    /// The segments in the whole leaf.
    pub(crate) count: u8,
    pub(crate) is_flat: u8,
    /// For the start and the end, the [`EndCaps`] or [`CurveShape::JOINED`].
    pub(crate) ends: [u8; 2],
}

impl CurveShape {
    pub(crate) const DISK: u8 = EndCaps::Disk as u8;
    pub(crate) const SPHERE: u8 = EndCaps::Sphere as u8;
    /// The strand goes on.
    pub(crate) const JOINED: u8 = 3;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Segment {
    /// A cubic Bézier curve, with the radius after each point.
    pub(crate) points: [[f32; 4]; 4],
    /// The tangent with which the next segment of the strand starts; 0 if there is none.
    pub(crate) onward: [f32; 4],
    pub(crate) id: u32,
    pub(crate) unused: u32,
}

/// A leaf of n spheres, as six rows of n words: a [`LeafHead`] and then zeros; x, y and z of the centres; the radii;
/// the ids. All four floats of an inactive sphere are NaN.
pub(crate) struct SphereLeaf;

impl SphereLeaf {
    const BYTES_PER_SPHERE: usize = 6 * size_of::<u32>();

    #[inline(always)]
    fn words(bytes: &[u8], count: usize) -> &[u32] {
        cast_slice(&bytes[..count * Self::BYTES_PER_SPHERE])
    }

    #[inline(always)]
    pub(crate) fn id(bytes: &[u8], count: usize, lane: usize) -> u32 {
        Self::words(bytes, count)[5 * count + lane]
    }

    /// The centre and the radius.
    #[inline(always)]
    pub(crate) fn sphere(bytes: &[u8], count: usize, lane: usize) -> [f32; 4] {
        let words = Self::words(bytes, count);
        std::array::from_fn(|row| f32::from_bits(words[(1 + row) * count + lane]))
    }

    #[inline(always)]
    pub(crate) fn set(bytes: &mut [u8], count: usize, lane: usize, id: u32, sphere: [f32; 4]) {
        let words: &mut [u32] = bytemuck::cast_slice_mut(&mut bytes[..count * Self::BYTES_PER_SPHERE]);
        words[5 * count + lane] = id;
        for (row, value) in sphere.into_iter().enumerate() {
            words[(1 + row) * count + lane] = value.to_bits();
        }
        words[0] = bytemuck::cast(LeafHead::new(PrimitiveKind::Sphere, count));
    }
}

/// What a ray needs to enter an instance, in one cache line. It maps a point p to
/// `inverse · (p - translation)`, which stays accurate far from the origin.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct InstanceLeaf {
    pub(crate) inverse_x: [f32; 3],
    /// 0 for an inactive instance.
    pub(crate) mask: u32,
    pub(crate) inverse_y: [f32; 3],
    /// [`InstanceLeaf::NO_CHILD`] for an instance of the null id.
    pub(crate) child: u32,
    pub(crate) inverse_z: [f32; 3],
    pub(crate) instance: u32,
    pub(crate) translation: [f32; 3],
    /// The user's, and those below.
    pub(crate) options: InstanceOptions,
}

impl InstanceLeaf {
    pub(crate) const NO_CHILD: u32 = u32::MAX;

    pub(crate) const ACTIVE: InstanceOptions = InstanceOptions::from_bits_retain(1 << 30);
    /// The transform is not in the leaf, but follows from the instance's track and the ray's time.
    pub(crate) const MOVING: InstanceOptions = InstanceOptions::from_bits_retain(1 << 31);

    /// A transform that shrinks by more than this is as good as singular: ordinary rays would be invalid inside.
    pub(crate) const MAX_INVERSE: f32 = power_of_two(64);

    /// The leaf of an instance that no ray can enter. It keeps the mask and the options in the place of its inverse,
    /// for when a change to its child makes it active again.
    #[inline(always)]
    pub(crate) fn inactive(instance: u32, child: u32, (mask, options): (u32, InstanceOptions)) -> Self {
        let inverse_x = [f32::from_bits(mask), f32::from_bits(options.bits()), 1.0];
        Self { instance, child, inverse_x, ..Self::zeroed() }
    }

    /// Whether [`InstanceLeaf::visibility`] is known. An inactive leaf of version 1 has only zeros.
    pub(crate) fn has_visibility(&self) -> bool {
        self.options.contains(Self::ACTIVE) || self.inverse_x[2] == 1.0
    }

    /// The user's mask and options, whether the instance is active or not.
    #[inline(always)]
    pub(crate) fn visibility(&self) -> (u32, InstanceOptions) {
        if self.options.contains(Self::ACTIVE) {
            return (self.mask, self.options & InstanceOptions::all());
        }
        // In a loaded leaf these may be anything, and no record may have both opacities.
        let mut options = InstanceOptions::from_bits_truncate(self.inverse_x[1].to_bits());
        if options.contains(InstanceOptions::OPAQUE) {
            options.remove(InstanceOptions::NON_OPAQUE);
        }
        (self.inverse_x[0].to_bits(), options)
    }

    /// Stores `transform` and returns its inverse, unless it is singular.
    #[inline(always)]
    pub(crate) fn set_transform(&mut self, transform: &Transform) -> Option<Affine> {
        let inverse = Affine::new(transform).inverse()?;
        let [columns @ .., _] = inverse.rounded();
        if !columns.as_flattened().iter().all(|value| value.abs() <= Self::MAX_INVERSE) {
            return None;
        }
        ([self.inverse_x, self.inverse_y, self.inverse_z], self.translation) = (columns, transform[3]);
        Some(inverse)
    }
}
