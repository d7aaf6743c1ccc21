//! The settings of a tracer, or of a command that traces.

use std::ffi::c_void;

use raykiln::command::TraceOptions;
use raykiln::{Cull, FillRule, Opacity, PrimitiveKinds, Tracer, Winding};

use super::function::{Context, Filter, Function, raykiln_function_table, raykiln_intersection_function};
use crate::boundary::failure::{Failure, Result, check_flags, check_reserved};
use crate::boundary::handle::object;
use crate::boundary::memory::Inputs;
use crate::boundary::status::raykiln_status;

/// Both faces of a triangle or a sphere are hit.
pub const RAYKILN_CULL_NONE: u32 = 0;
/// Triangles that face the ray are ignored, and so are the outsides of spheres.
pub const RAYKILN_CULL_FRONT: u32 = 1;
/// Triangles that face away from the ray are ignored, and so are the insides of spheres.
pub const RAYKILN_CULL_BACK: u32 = 2;

/// The front is the side to which `cross(v1 - v0, v2 - v0)` points. The name is Metal's, for a left-handed space.
pub const RAYKILN_WINDING_CLOCKWISE: u32 = 0;
/// The front is the other side.
pub const RAYKILN_WINDING_COUNTER_CLOCKWISE: u32 = 1;

/// A primitive is as its instance's options say, or else as its geometry says.
pub const RAYKILN_OPACITY_AS_BUILT: u32 = 0;
/// All primitives are opaque.
pub const RAYKILN_OPACITY_FORCE_OPAQUE: u32 = 1;
/// No primitive is opaque.
pub const RAYKILN_OPACITY_FORCE_NON_OPAQUE: u32 = 2;
/// Primitives that are opaque as built are ignored.
pub const RAYKILN_OPACITY_CULL_OPAQUE: u32 = 3;
/// Primitives that are not opaque as built are ignored.
pub const RAYKILN_OPACITY_CULL_NON_OPAQUE: u32 = 4;

/// A point is inside if it is within an odd number of a structure's shells.
pub const RAYKILN_FILL_EVEN_ODD: u32 = 0;
/// A point is inside if its winding number is not zero.
pub const RAYKILN_FILL_NON_ZERO: u32 = 1;
/// A point is inside if its generalised winding number is at least a half, of either sign. Holes do little harm.
pub const RAYKILN_FILL_WINDING_NUMBER: u32 = 2;
/// Repeated faces count once. A closed mesh then gets the exact even-odd rule, and an open one the winding number,
/// whichever way its faces point.
pub const RAYKILN_FILL_AUTO: u32 = 3;

/// Rays ignore triangles.
pub const RAYKILN_TRACE_CULL_TRIANGLES: u32 = 1;
/// Rays ignore boxes.
pub const RAYKILN_TRACE_CULL_BOUNDING_BOXES: u32 = 2;
/// Rays ignore curves.
pub const RAYKILN_TRACE_CULL_CURVES: u32 = 4;
/// Rays ignore spheres.
pub const RAYKILN_TRACE_CULL_SPHERES: u32 = 8;
/// A search for the closest hit ends at the first that it accepts, which need not be the nearest.
pub const RAYKILN_TRACE_ACCEPT_ANY: u32 = 256;

/// How to trace. Zeros, or a null pointer, are the defaults. It may grow.
#[repr(C)]
pub struct raykiln_trace_options {
    /// A `RAYKILN_CULL_*`.
    pub cull: u32,
    /// A `RAYKILN_WINDING_*`.
    pub winding: u32,
    /// A `RAYKILN_OPACITY_*`.
    pub opacity: u32,
    /// A set of `RAYKILN_TRACE_*`.
    pub flags: u32,
    /// Decides about the candidates of closest and any hits. Without it or a table, all triangles and curves count,
    /// and no box does.
    pub function: raykiln_intersection_function,
    /// Passed to the function.
    pub context: *mut c_void,
    /// In place of the function, a table of them. It is kept alive.
    pub function_table: *const raykiln_function_table,
    /// A `RAYKILN_FILL_*`, for the queries of inside and outside.
    pub fill_rule: u32,
    /// Must be 0.
    pub reserved: u32,
}

/// Options that have been checked.
pub(crate) struct Settings {
    cull: Cull,
    winding: Winding,
    opacity: Opacity,
    culled_kinds: PrimitiveKinds,
    accepts_any: bool,
    fill_rule: FillRule,
    pub(super) filter: Option<Filter>,
}

/// The value with this number, for an enumeration that counts from 0.
fn choose<T: Copy>(values: &[T], number: u32, what: &str) -> Result<T> {
    values.get(number as usize).copied().ok_or_else(|| Failure::unknown_value(what, number))
}

impl Settings {
    pub(crate) unsafe fn read(options: *const raykiln_trace_options, size: usize) -> Result<Self> {
        use Opacity::{AsBuilt, CullNonOpaque, CullOpaque, ForceNonOpaque, ForceOpaque};
        // SAFETY: the caller's promise.
        let (options, function, table) = unsafe {
            let options = Inputs::optional(options, size, "options")?;
            let (function, table) =
                (Function::new(options.function, options.context), options.function_table);
            (options, function, (!table.is_null()).then(|| object(table, "function_table")).transpose()?)
        };
        check_reserved(options.reserved, "options")?;
        if function.is_some() && table.is_some() {
            let message = "options: there is both a function and a function table";
            return Err(Failure::new(raykiln_status::ConflictingFields, message));
        }
        let known = PrimitiveKinds::all().bits() | RAYKILN_TRACE_ACCEPT_ANY;
        let flags = check_flags(options.flags, known, "flags of the options")?;
        let opacities = [AsBuilt, ForceOpaque, ForceNonOpaque, CullOpaque, CullNonOpaque];
        let fill_rules = [FillRule::EvenOdd, FillRule::NonZero, FillRule::WindingNumber, FillRule::Auto];
        Ok(Self {
            cull: choose(&[Cull::None, Cull::Front, Cull::Back], options.cull, "cull mode")?,
            winding: choose(&[Winding::Clockwise, Winding::CounterClockwise], options.winding, "winding")?,
            opacity: choose(&opacities, options.opacity, "opacity")?,
            culled_kinds: PrimitiveKinds::from_bits_truncate(flags),
            accepts_any: flags & RAYKILN_TRACE_ACCEPT_ANY != 0,
            fill_rule: choose(&fill_rules, options.fill_rule, "fill rule")?,
            filter: function.map(Filter::Function).or(table.map(|table| Filter::Table(table.0.clone()))),
        })
    }

    pub(super) fn apply(&self, tracer: Tracer) -> Tracer {
        let tracer = tracer.cull(self.cull).winding(self.winding).opacity(self.opacity);
        tracer.cull_geometry(self.culled_kinds).accept_any(self.accepts_any).fill_rule(self.fill_rule)
    }

    pub(crate) fn for_command(self, payload: Context) -> TraceOptions {
        let options = TraceOptions::new().cull(self.cull).winding(self.winding).opacity(self.opacity);
        let options = options.cull_geometry(self.culled_kinds).accept_any(self.accepts_any);
        match self.filter {
            Some(filter) => {
                options.try_function(move |ray, candidate| filter.decide(candidate, ray, payload))
            }
            None => options,
        }
    }
}
