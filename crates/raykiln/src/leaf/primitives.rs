//! The leaves of a primitive structure, whatever their kinds and their keyframes.

use bytemuck::cast_slice_mut;

use super::boxes::BoxSource;
use super::curves::{CurveSource, SHEARED_DRIFT, spread_ends};
use super::shapes::{DRIFT, Shapes};
use super::source::{Fit, Frame, Reference, Source};
use super::spheres::SphereSource;
use super::triangles::{TriangleSource, measure_pairs};
use crate::descriptor::{Geometry, Meshes, PrimitiveKind, Usage, numbered};
use crate::layout::{Child, CurveShape, Header, Region, WIDTH};
use crate::math::Bounds;
use crate::simd::{SetBits, Simd, prefetch_all};

/// A refit visits leaves in the order of their bytes, and fetches this far ahead.
const READ_AHEAD: usize = 2048;

/// One keyframe of all the geometries.
struct KeyframeShapes<'a> {
    triangles: TriangleSource<'a>,
    boxes: BoxSource<'a>,
    curves: CurveSource<'a>,
    spheres: SphereSource<'a>,
}

/// Calls a method of [`Shapes`] for one kind.
macro_rules! of_kind {
    ($keyframe:expr, $kind:expr, $($call:tt)*) => {
        match $kind {
            PrimitiveKind::Triangle => $keyframe.triangles.$($call)*,
            PrimitiveKind::BoundingBox => $keyframe.boxes.$($call)*,
            PrimitiveKind::Curve => $keyframe.curves.$($call)*,
            PrimitiveKind::Sphere => $keyframe.spheres.$($call)*,
        }
    };
}

pub(crate) struct PrimitiveSource<'a> {
    first: KeyframeShapes<'a>,
    later: Vec<KeyframeShapes<'a>>,
    slot_bytes: usize,
    is_refittable: bool,
    /// Only triangles, standing still.
    is_static_triangles: bool,
}

impl<'a> PrimitiveSource<'a> {
    /// The second word of an item that is no pair is this plus its kind. No lane id is so large.
    const NO_PAIR: u32 = 1 << 31;

    /// Chooses the space of a new structure's boxes, and gives it the drift that goes with that and with its kinds.
    pub(crate) fn choose_space(geometries: &[Geometry<&[u8]>], header: &mut Header) {
        if header.holds_only(PrimitiveKind::Curve) {
            let middle = CurveSource::new(numbered(geometries), header.keyframes() / 2, None);
            header.shear = middle.best_shear(header.primitives as usize);
        }
        let has_drift =
            PrimitiveKind::ALL.into_iter().any(|kind| header.holds(kind) && kind.facts().has_drift);
        header.drift = match header.shear.get() {
            Some(_) => SHEARED_DRIFT,
            None if has_drift || header.timeline.moves() => DRIFT,
            None => 0.0,
        };
    }

    /// The buffers that give the positions must have been checked.
    pub(crate) fn new(geometries: &'a [Geometry<&'a [u8]>], header: &Header) -> Self {
        let keyframe = |number| KeyframeShapes {
            triangles: TriangleSource::new(Meshes::new(numbered(geometries), number), header),
            boxes: BoxSource::new(numbered(geometries), number),
            curves: CurveSource::new(numbered(geometries), number, header.shear.get()),
            spheres: SphereSource::new(numbered(geometries), number),
        };
        Self {
            first: keyframe(0),
            later: (1..header.keyframes()).map(keyframe).collect(),
            slot_bytes: header.slot_bytes(),
            is_refittable: header.usage().contains(Usage::REFIT),
            is_static_triangles: header.is_static_triangles(),
        }
    }

    /// The triangles of the first keyframe.
    pub(crate) fn triangles(&self) -> &TriangleSource<'a> {
        &self.first.triangles
    }

    /// The words of a primitive that is no triangle.
    pub(crate) fn words(kind: PrimitiveKind, id: u32) -> [u32; 2] {
        [id, Self::NO_PAIR + kind.index() as u32]
    }

    fn kind_of([_, second]: [u32; 2]) -> PrimitiveKind {
        PrimitiveKind::ALL[second.saturating_sub(Self::NO_PAIR) as usize]
    }

    fn keyframe(&self, number: usize) -> &KeyframeShapes<'a> {
        number.checked_sub(1).map_or(&self.first, |later| &self.later[later])
    }

    /// Lets `fill` write each keyframe of a leaf of `count` items.
    #[inline(always)]
    fn fill_keyframes(
        &self,
        kind: PrimitiveKind,
        count: usize,
        bytes: &mut [u8],
        fill: impl Fn(&KeyframeShapes, &mut [u8]),
    ) {
        let part_bytes = count * self.slot_bytes;
        let bytes = &mut bytes[..(1 + self.later.len()) * part_bytes];
        for (number, part) in bytes.chunks_mut(part_bytes).enumerate() {
            fill(self.keyframe(number), part);
        }
        if self.moves() {
            spread_inactive(cast_slice_mut(bytes), part_bytes / size_of::<u32>());
            if kind == PrimitiveKind::Curve {
                spread_ends(cast_slice_mut(bytes), count, part_bytes / size_of::<CurveShape>());
            }
        }
    }

    /// Reads one point of a refittable leaf again, at every keyframe; see [`Shapes::reread_point`].
    #[inline(always)]
    pub(crate) fn reread_point(&self, leaf: Child, position: usize, bytes: &mut [u8]) {
        if self.is_static_triangles {
            return self.first.triangles.reread_point(leaf.pair_count(), position, bytes);
        }
        let (kind, count) = leaf.items(bytes);
        self.fill_keyframes(kind, count, bytes, |keyframe, part| {
            of_kind!(keyframe, kind, reread_point(count, position, part))
        });
    }

    /// The fit of a leaf as it is stored.
    #[inline(always)]
    pub(crate) fn measure<S: Simd>(&self, simd: S, leaf: Child, bytes: &[u8], frame: Frame) -> Fit<S> {
        if self.is_static_triangles {
            return measure_pairs(simd, leaf.pair_count(), bytes);
        }
        self.measure_any(simd, leaf, bytes, frame.number)
    }

    #[inline(never)]
    fn write_any<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child {
        let kind = Self::kind_of(items[0].words());
        // A kind that is smaller than its slot leaves bytes unused.
        bytes.fill(0);
        self.fill_keyframes(kind, items.len(), bytes, |keyframe, part| {
            of_kind!(keyframe, kind, write(simd, items, part))
        });
        Child::primitives(kind, offset, items.len())
    }

    #[inline(never)]
    fn refit_any<S: Simd>(&self, simd: S, leaf: Child, bytes: &mut [u8], frame: usize) -> Fit<S> {
        let (kind, count) = leaf.items(bytes);
        // Without this usage, only a build comes here, and it has just written the leaf.
        if frame == 0 && self.is_refittable {
            self.fill_keyframes(kind, count, bytes, |keyframe, part| {
                of_kind!(keyframe, kind, reread(simd, count, part))
            });
        }
        self.measure_any(simd, leaf, bytes, frame)
    }

    #[inline(never)]
    fn measure_any<S: Simd>(&self, simd: S, leaf: Child, bytes: &[u8], frame: usize) -> Fit<S> {
        let (kind, count) = leaf.items(bytes);
        let fit = of_kind!(self.first, kind, measure(simd, count, &bytes[frame * count * self.slot_bytes..]));
        if self.moves() { Fit { bounds: fit.bounds.padded_for_blending(simd), ..fit } } else { fit }
    }
}

/// Makes a float that is NaN in one keyframe NaN in all. Integers are the same in all, and stay.
fn spread_inactive(words: &mut [u32], words_per_keyframe: usize) {
    if !words.iter().fold(false, |any, &word| any | f32::from_bits(word).is_nan()) {
        return;
    }
    for place in 0..words_per_keyframe {
        let places = (place..words.len()).step_by(words_per_keyframe);
        if let Some(nan) =
            places.clone().map(|place| words[place]).find(|&word| f32::from_bits(word).is_nan())
        {
            places.for_each(|place| words[place] = nan);
        }
    }
}

impl Source for PrimitiveSource<'_> {
    type Ahead<S: Simd> = ();

    fn ahead<S: Simd>(_: S) {}

    fn moves(&self) -> bool {
        !self.later.is_empty()
    }

    fn keyframes(&self, _: usize) -> usize {
        1 + self.later.len()
    }

    fn bounds_at<S: Simd>(&self, simd: S, words: [u32; 2], share: f64) -> Bounds<S> {
        let position = share * self.later.len() as f64;
        let at =
            |number: f64| of_kind!(self.keyframe(number as usize), Self::kind_of(words), bounds(simd, words));
        if position.fract() == 0.0 {
            return at(position);
        }
        let weight = simd.splat(position.fract() as f32);
        Bounds(at(position.floor()).0 * (simd.splat(1.0) - weight) + at(position.ceil()).0 * weight)
    }

    #[inline(always)]
    fn prefetch(&self, item: &Reference) {
        if item.words()[1] < Self::NO_PAIR {
            return self.first.triangles.prefetch(item);
        }
        of_kind!(self.first, Self::kind_of(item.words()), prefetch(item));
    }

    #[inline(always)]
    fn write_leaf<S: Simd>(&self, simd: S, items: &[Reference], offset: usize, bytes: &mut [u8]) -> Child {
        if !self.is_static_triangles {
            return self.write_any(simd, items, offset, bytes);
        }
        self.first.triangles.write_pairs(simd, items, bytes);
        Child::pairs(offset, items.len())
    }

    #[inline(always)]
    fn refit_leaves<S: Simd>(
        &self,
        simd: S,
        (region, ()): (&mut Region, &mut ()),
        (children, mask): (&[Child; WIDTH], u64),
        frame: Frame,
        mut fitted: impl FnMut(usize, Fit<S>),
    ) {
        for slot in SetBits(mask).map(|slot| slot % WIDTH) {
            let (leaf, bytes) = (children[slot], region.leaf(children[slot]));
            prefetch_all(bytes.as_ptr().wrapping_add(READ_AHEAD), 320);
            if self.is_static_triangles {
                fitted(slot, self.first.triangles.refit_pairs(simd, leaf.pair_count(), bytes));
            } else {
                fitted(slot, self.refit_any(simd, leaf, bytes, frame.number));
            }
        }
    }
}
