//! The kinds of primitive, and the facts about each that need no code.
//!
//! To add a kind, add a variant here and follow the compiler's errors: every match on a kind is exhaustive.

use bitflags::bitflags;

use super::metal_enum::metal_enum;

metal_enum! {
    /// What a geometry is made of.
    PrimitiveKind, "kind of primitive" {
        /// From [`Triangles`](crate::Triangles).
        Triangle = 1,
        /// From [`BoundingBoxes`](crate::BoundingBoxes).
        BoundingBox = 2,
        /// A segment of [`Curves`](crate::Curves).
        Curve = 3,
        /// From [`Spheres`](crate::Spheres). Metal has no such kind.
        Sphere = 4,
    }
}

bitflags! {
    /// A set of [`PrimitiveKind`]s.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct PrimitiveKinds: u32 {
        /// Triangles.
        const TRIANGLES = 1;
        /// Bounding boxes.
        const BOUNDING_BOXES = 2;
        /// Curves.
        const CURVES = 4;
        /// Spheres.
        const SPHERES = 8;
    }
}

const _: () =
    assert!(PrimitiveKinds::all().bits() == (1 << PrimitiveKind::COUNT) - 1, "each kind needs a flag");

impl From<PrimitiveKind> for PrimitiveKinds {
    #[inline]
    fn from(kind: PrimitiveKind) -> Self {
        Self::from_bits_retain(1 << kind.index())
    }
}

/// What differs between the kinds in descriptors, errors and sizes.
pub(crate) struct KindFacts {
    /// What errors call one primitive, their number, the buffer of positions, and its stride.
    pub(crate) primitive: &'static str,
    pub(crate) count: &'static str,
    pub(crate) positions: &'static str,
    pub(crate) stride: &'static str,
    /// The indices of one primitive, or its elements in the buffer of positions if it has no indices.
    pub(crate) elements_per_primitive: usize,
    /// The points in one element of the buffer of positions.
    pub(crate) points_per_element: usize,
    /// Whether each position has a radius.
    pub(crate) has_radii: bool,
    /// Whether its test errs across the ray more than a triangle's, which a flattened instance magnifies. Those of boxes and
    /// spheres err only in the distance, by no more than the cone of any instance allows for.
    pub(crate) has_drift: bool,
    /// The most items in one leaf. An item is one primitive, or a pair of triangles.
    pub(crate) leaf_capacity: usize,
    /// The bytes of one item in a leaf, and what a refittable structure adds to those. `layout` checks both.
    pub(crate) item_bytes: usize,
    pub(crate) refit_bytes: usize,
}

impl PrimitiveKind {
    pub(crate) const COUNT: usize = Self::VARIANTS.len();
    pub(crate) const ALL: [Self; Self::COUNT] = *Self::VARIANTS.first_chunk().unwrap();

    #[inline(always)]
    pub(crate) const fn facts(self) -> KindFacts {
        match self {
            Self::Triangle => KindFacts {
                primitive: "triangle",
                count: "triangle count",
                positions: "vertex",
                stride: "vertex stride",
                elements_per_primitive: 3,
                points_per_element: 1,
                has_radii: false,
                has_drift: false,
                leaf_capacity: 4,
                item_bytes: 56,
                refit_bytes: 16,
            },
            Self::BoundingBox => KindFacts {
                primitive: "bounding box",
                count: "bounding box count",
                positions: "bounding box",
                stride: "bounding box stride",
                elements_per_primitive: 1,
                points_per_element: 2,
                has_radii: false,
                has_drift: false,
                leaf_capacity: 1,
                item_bytes: 32,
                refit_bytes: 0,
            },
            Self::Curve => KindFacts {
                primitive: "curve",
                count: "segment count",
                positions: "control point",
                stride: "control point stride",
                elements_per_primitive: 1,
                points_per_element: 1,
                has_radii: true,
                has_drift: true,
                leaf_capacity: 8,
                item_bytes: 120,
                refit_bytes: 0,
            },
            Self::Sphere => KindFacts {
                primitive: "sphere",
                count: "sphere count",
                positions: "centre",
                stride: "centre stride",
                elements_per_primitive: 1,
                points_per_element: 1,
                has_radii: true,
                has_drift: false,
                leaf_capacity: 8,
                item_bytes: 24,
                refit_bytes: 0,
            },
        }
    }

    /// The position in [`PrimitiveKind::ALL`].
    #[inline(always)]
    pub(crate) const fn index(self) -> usize {
        self as usize - 1
    }

    pub(crate) fn name(self) -> &'static str {
        self.facts().primitive
    }
}
