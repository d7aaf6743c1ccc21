//! Intersection functions, alone and in tables.

use std::ffi::c_void;
use std::sync::Arc;

use raykiln::{Candidate, Decision, Error, FunctionTable, PrimitiveKind, Ray, ShapeHit};

use super::hit::{Found, raykiln_hit, raykiln_ray};
use crate::boundary::failure::{Failure, check_reserved};
use crate::boundary::handle::Handle;
use crate::boundary::memory::Inputs;
use crate::boundary::status::raykiln_status;
use crate::boundary::{create, entry};

/// The candidate is no hit.
pub const RAYKILN_REJECT: u32 = 0;
/// The candidate is a hit. The search goes on for a nearer one.
pub const RAYKILN_ACCEPT: u32 = 1;
/// The candidate is a hit, and the search ends.
pub const RAYKILN_ACCEPT_AND_STOP: u32 = 2;

/// What an intersection function or a ray query is asked about: any box that the ray meets, or another primitive
/// that it hits and that is not opaque. raykiln owns it, and it may grow.
#[repr(C)]
pub struct raykiln_candidate {
    /// The bytes of this struct in the library that is running.
    pub size: usize,
    /// The bytes of `*hit` in that library.
    pub hit_size: usize,
    /// The primitive. The distance of a box is where the ray enters it.
    pub hit: *const raykiln_hit,
    /// The ray in the space of the primitive's structure. It ends at the nearest hit accepted so far.
    pub object_ray: *const raykiln_ray,
    /// The ray as it was given.
    pub world_ray: *const raykiln_ray,
    /// The ray's position in its batch or its buffer; 0 for a single ray.
    pub ray_index: usize,
    /// 1 for a box that is opaque, or else 0.
    pub is_opaque: usize,
    /// Zeros, which a function may overwrite before it accepts a box. It is null in a ray query, which has
    /// `raykiln_query_commit_shape`.
    pub shape: *mut raykiln_shape,
}

/// What you know of the shape in a box, where a ray hits it. Its 20 bytes are fixed.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct raykiln_shape {
    /// Becomes the hit's `object_normal`. It is in the space of the `object_ray`, and of any length.
    pub normal: [f32; 3],
    /// Any two numbers, which become the hit's `barycentrics`.
    pub parameters: [f32; 2],
}

impl raykiln_shape {
    #[inline(always)]
    pub(super) fn at(self, distance: f32) -> ShapeHit {
        ShapeHit::new(distance).normal(self.normal).parameters(self.parameters)
    }
}

impl raykiln_candidate {
    /// It points into `candidate` and `hit`.
    #[inline(always)]
    pub(super) fn new(candidate: &Candidate, hit: &Found, ray_index: usize) -> Self {
        let ray = |ray: &Ray| std::ptr::from_ref(ray).cast();
        Self {
            size: size_of::<Self>(),
            hit_size: size_of::<raykiln_hit>(),
            hit: std::ptr::from_ref(hit).cast(),
            object_ray: ray(candidate.object_ray()),
            world_ray: ray(candidate.world_ray()),
            ray_index,
            is_opaque: candidate.is_opaque().into(),
            shape: std::ptr::null_mut(),
        }
    }
}

/// Returns `RAYKILN_REJECT`, `RAYKILN_ACCEPT` or `RAYKILN_ACCEPT_AND_STOP`; anything else fails the trace.
///
/// `context` was given with the function, and `payload` with the rays. For a box, set `*distance` to where the
/// ray hits the shape in it; a distance outside the ray's range rejects. Its normal and parameters there can go in
/// `*candidate->shape`. Candidates come in no fixed order, and last until the function returns.
/// Batches and commands call it on several threads at once. It may trace rays.
pub type raykiln_intersection_function = Option<
    unsafe extern "C" fn(
        candidate: *const raykiln_candidate,
        context: *mut c_void,
        payload: *mut c_void,
        distance: *mut f32,
    ) -> u32,
>;

/// One slot of a function table. An empty one rejects boxes, and accepts the other kinds. It may grow.
#[repr(C)]
pub struct raykiln_function_slot {
    /// Null leaves the slot empty.
    pub function: raykiln_intersection_function,
    /// Passed to the function.
    pub context: *mut c_void,
    /// The `RAYKILN_KIND_*` that the function is for. A candidate of another kind fails the trace.
    pub kind: u32,
    /// Must be 0.
    pub reserved: u32,
}

/// Intersection functions that are chosen by function offsets, as in Metal. It never changes.
pub struct raykiln_function_table(pub(super) Arc<FunctionTable<'static, Call>>);

impl Handle for raykiln_function_table {}

/// A pointer that only the caller's functions use.
#[derive(Clone, Copy)]
pub(crate) struct Context(*mut c_void);

// SAFETY: the header says on which threads each function is called, and so the caller vouches for its context.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

impl Context {
    pub(crate) fn new(pointer: *mut c_void) -> Self {
        Self(pointer)
    }

    pub(crate) fn get(self) -> *mut c_void {
        self.0
    }
}

/// What a function is told about the ray, and the answer that it should not have given.
pub(super) struct Call {
    payload: Context,
    ray_index: usize,
    unknown: Option<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Function {
    pointer: unsafe extern "C" fn(*const raykiln_candidate, *mut c_void, *mut c_void, *mut f32) -> u32,
    context: Context,
}

impl Function {
    /// The function must stay callable with its context for as long as the header asks.
    pub(super) unsafe fn new(function: raykiln_intersection_function, context: *mut c_void) -> Option<Self> {
        function.map(|pointer| Self { pointer, context: Context(context) })
    }

    #[inline]
    fn call(self, candidate: &Candidate, call: &mut Call) -> Decision {
        let (hit, mut distance) = (Found::new(Some(**candidate)), candidate.distance());
        let mut shape = raykiln_shape::default();
        let shown = raykiln_candidate {
            shape: &raw mut shape,
            ..raykiln_candidate::new(candidate, &hit, call.ray_index)
        };
        // SAFETY: the promise made to `new`.
        match unsafe { (self.pointer)(&shown, self.context.0, call.payload.0, &mut distance) } {
            RAYKILN_REJECT => Decision::Reject,
            RAYKILN_ACCEPT => Decision::AcceptShape(shape.at(distance)),
            RAYKILN_ACCEPT_AND_STOP => Decision::AcceptShapeAndStop(shape.at(distance)),
            other => {
                call.unknown = Some(other);
                Decision::Reject
            }
        }
    }
}

/// What decides about candidates.
#[derive(Clone)]
pub(super) enum Filter {
    Function(Function),
    Table(Arc<FunctionTable<'static, Call>>),
}

impl Filter {
    #[inline]
    pub(super) fn decide(
        &self,
        candidate: &Candidate,
        ray_index: usize,
        payload: Context,
    ) -> raykiln::Result<Decision> {
        let mut call = Call { payload, ray_index, unknown: None };
        let decision = match self {
            Self::Function(function) => function.call(candidate, &mut call),
            Self::Table(table) => table.call(candidate, &mut call)?,
        };
        let label = || "the intersection function".into();
        call.unknown.map_or(Ok(decision), |value| {
            Err(Error::UnknownValue { label: label(), what: "decision", value })
        })
    }
}

/// Makes a table of `count` slots.
///
/// A candidate calls the slot at its innermost instance's function offset, plus its geometry's times
/// `multiplier`, plus `base`. Pass 1 and 0 for Metal's classic tables. Only the low 4 bits of the two count.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_function_table_create_sized(
    slots: *const raykiln_function_slot,
    count: usize,
    multiplier: u32,
    base: u32,
    table: *mut *mut raykiln_function_table,
    sizeof_function_slot: usize,
) -> raykiln_status {
    entry!({
        create!(table, {
            let slots = Inputs::new(slots, count, sizeof_function_slot, "slots")?;
            let mut table = FunctionTable::new(count).indexing(multiplier, base);
            for index in 0..count {
                let raykiln_function_slot { function, context, kind, reserved } = slots.get(index)?;
                let place = format!("slot {index}");
                check_reserved(reserved, &place)?;
                if let Some(function) = Function::new(function, context) {
                    let kind =
                        PrimitiveKind::try_from(kind).map_err(|error| Failure::from(error).within(&place))?;
                    table.set(index, kind, move |candidate, call| function.call(candidate, call))?;
                }
            }
            raykiln_function_table(Arc::new(table))
        })
    })
}
