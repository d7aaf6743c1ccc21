//! The settings that decide which primitives a ray sees.

use crate::descriptor::{InstanceOptions, PrimitiveKinds};
use crate::simd::keep_branch;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) facing: Facing,
    pub(crate) opacity: Opacity,
    pub(crate) culled_kinds: PrimitiveKinds,
    pub(crate) accepts_any: bool,
    pub(crate) fill_rule: FillRule,
}

impl Settings {
    /// Whether, without a function, nothing but its facing can hide a triangle, and the nearest wins.
    pub(crate) fn is_static_triangles(&self) -> bool {
        let culls_by_opacity = self.opacity.culls(true) || self.opacity.culls(false);
        !culls_by_opacity && !self.culled_kinds.contains(PrimitiveKinds::TRIANGLES) && !self.accepts_any
    }
}

/// What a tracer makes of the opacity of primitives. Metal's forced opacity and opacity cull mode exclude
/// each other, so they are one setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Opacity {
    /// A primitive is as its instance's options say, or else as its geometry says.
    #[default]
    AsBuilt,
    /// All primitives are opaque.
    ForceOpaque,
    /// No primitive is opaque.
    ForceNonOpaque,
    /// Primitives that are opaque as built are ignored.
    CullOpaque,
    /// Primitives that are not opaque as built are ignored.
    CullNonOpaque,
}

impl Opacity {
    /// Whether the primitives inside an instance are opaque; `None` if that is up to their geometry.
    #[inline(always)]
    pub(crate) fn within(self, options: InstanceOptions) -> Option<bool> {
        match self {
            Self::ForceOpaque => Some(true),
            Self::ForceNonOpaque => Some(false),
            _ if options.contains(InstanceOptions::OPAQUE) => Some(true),
            _ => options.contains(InstanceOptions::NON_OPAQUE).then_some(false),
        }
    }

    #[inline(always)]
    pub(crate) fn culls(self, is_opaque: bool) -> bool {
        self == if is_opaque { Self::CullOpaque } else { Self::CullNonOpaque }
    }
}

/// Which points a mesh encloses.
///
/// The first two rules are exact, and need closed shells. They differ only where the shells of one primitive structure
/// overlap or nest, or where triangles disagree on which side is out. The others also serve meshes with holes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FillRule {
    /// Those within an odd number of shells. The orientation of the triangles does not matter, and a shell
    /// within a shell is a cavity.
    #[default]
    EvenOdd,
    /// Those whose winding number is not zero. Shells of one orientation are united, and only one of the other
    /// orientation is a cavity. The triangles of each shell must agree.
    NonZero,
    /// Those whose [generalised winding number](crate::Tracer::winding_number) is at least a half, of either sign.
    /// Holes do little harm, but the triangles must agree on which side is out.
    WindingNumber,
    /// The rule that suits each primitive structure, by its [`MeshReport`](crate::MeshReport). Repeated faces count once.
    /// A closed mesh then gets `EvenOdd`. An open one gets `WindingNumber`, with each face turned to agree with most of
    /// those that it is joined to.
    Auto,
}

/// Which faces of triangles and spheres a tracer ignores. The front of a sphere is its outside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Cull {
    /// Both faces are hit.
    #[default]
    None,
    /// Faces that are turned to the ray are ignored.
    Front,
    /// Faces that are turned away from the ray are ignored.
    Back,
}

/// Which face of a triangle is its front. The names are Metal's, which assume a left-handed space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Winding {
    /// The front is the side to which `cross(v1 - v0, v2 - v0)` points. In a right-handed space, the
    /// corners run counterclockwise when seen from there, as in OBJ, STL and glTF.
    #[default]
    Clockwise,
    /// The front is the other side.
    CounterClockwise,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Facing {
    pub(crate) cull: Cull,
    pub(crate) winding: Winding,
}

impl Facing {
    /// The tracer's settings as they apply inside an instance.
    #[inline(always)]
    pub(crate) fn within(self, options: InstanceOptions) -> Self {
        let cull =
            if options.contains(InstanceOptions::DISABLE_TRIANGLE_CULLING) { Cull::None } else { self.cull };
        let winding = if options.contains(InstanceOptions::COUNTER_CLOCKWISE) {
            Winding::CounterClockwise
        } else {
            self.winding
        };
        Self { cull, winding }
    }

    /// The rays that meet a triangle's front, given the mask of those that run against its normal. Other bits
    /// may be set too.
    #[inline(always)]
    pub(crate) fn is_front(self, against_normal: u32) -> u32 {
        against_normal ^ u32::from(self.winding != Winding::Clockwise).wrapping_neg()
    }

    /// Whether rays ignore the front, or else the back, of a primitive that has no winding.
    #[inline(always)]
    pub(crate) fn culls_side(self, is_front: bool) -> bool {
        self.cull == if is_front { Cull::Front } else { Cull::Back }
    }

    /// [`Facing::is_front`] for the rays that ignore the triangle.
    #[inline(always)]
    pub(crate) fn culls(self, against_normal: u32) -> u32 {
        if self.cull == Cull::None {
            return 0;
        }
        // Few tracers cull, and a branch costs the others less than arithmetic would.
        keep_branch::<0>();
        self.is_front(against_normal) ^ u32::from(self.cull == Cull::Back).wrapping_neg()
    }
}
