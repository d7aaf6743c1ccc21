//! Rays, and what they hit.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use raykiln::{Hit, HitRecord, Overlap, Ray};

use crate::boundary::failure::{Failure, Result};
use crate::boundary::memory::{Outputs, required};
use crate::boundary::status::raykiln_status;
use crate::boundary::{entry, input, output, same_layout};
use crate::describe::constants::RAYKILN_KIND_TRIANGLE;

/// Stands for a primitive, a geometry or an instance that there is not.
pub const RAYKILN_NONE: u32 = 0xFFFF_FFFF;

/// The points `origin + t * direction`, for t from `min_distance` to `max_distance`, both included. An invalid
/// ray misses. Its 40 bytes are fixed; `raykiln_make_ray` gives the defaults.
#[repr(C)]
pub struct raykiln_ray {
    /// Where the ray starts.
    pub origin: [f32; 3],
    /// The least distance of a hit.
    pub min_distance: f32,
    /// Where the ray goes. Distances are in multiples of it.
    pub direction: [f32; 3],
    /// The greatest distance of a hit.
    pub max_distance: f32,
    /// The ray enters an instance only if their masks share a bit.
    pub mask: u32,
    /// The instant at which the ray sees what moves.
    pub time: f32,
}

/// What a command or `raykiln_tracer_closest_hit_records` writes for one ray. Its 64 bytes are fixed, and are
/// the start of a `raykiln_hit`, which describes them.
#[repr(C)]
#[allow(missing_docs, reason = "the fields are those of a hit")]
pub struct raykiln_hit_record {
    pub kind: u32,
    pub distance: f32,
    pub primitive: u32,
    pub geometry: u32,
    pub instance: u32,
    pub user_id: u32,
    pub outermost_instance: u32,
    pub front_facing: u32,
    pub barycentrics: [f32; 2],
    pub curve_parameter: f32,
    pub object_normal: [f32; 3],
    pub curve_offset: f32,
    pub reserved: [u32; 1],
}

/// Where a ray met a primitive, or that it met none. It may be copied, and it may grow.
#[repr(C)]
pub struct raykiln_hit {
    /// A `RAYKILN_KIND_*`, which is 0 for a miss.
    pub kind: u32,
    /// The t in `origin + t * direction`, through all instances; infinite for a miss.
    pub distance: f32,
    /// The position of the primitive in its geometry; `RAYKILN_NONE` for a miss.
    pub primitive: u32,
    /// The geometry's position in its descriptor.
    pub geometry: u32,
    /// The position of the innermost instance in its descriptor, or `RAYKILN_NONE`.
    pub instance: u32,
    /// The user id of the innermost instance, or 0.
    pub user_id: u32,
    /// The position of the outermost instance, or `RAYKILN_NONE`.
    pub outermost_instance: u32,
    /// 0 for a miss, the back of a triangle or the inside of a sphere, or else 1.
    pub front_facing: u32,
    /// The weights of a triangle's second and third vertex, or the parameters that a box's function gave.
    pub barycentrics: [f32; 2],
    /// The place along a curve's segment, from 0 to 1.
    pub curve_parameter: f32,
    /// The geometric normal in the space of the primitive's structure, not of unit length.
    pub object_normal: [f32; 3],
    /// The place across a flat curve, from -1 to 1. It is positive toward `cross(tangent, direction)`.
    pub curve_offset: f32,
    /// Zero.
    pub reserved: [u32; 1],
    /// What the `raykiln_hit_*` calls go by. They work while the tracer that found the hit lives.
    pub internal: [u64; 8],
}

same_layout!(raykiln_ray = Ray: origin min_distance direction max_distance mask time);
same_layout!(raykiln_hit_record = HitRecord: kind distance primitive geometry instance user_id
    outermost_instance front_facing barycentrics curve_parameter object_normal curve_offset);
same_layout!(raykiln_hit = Found:);
const _: () = assert!(std::mem::offset_of!(raykiln_hit, internal) == size_of::<HitRecord>());

/// What takes longer to find out about a hit. It may grow.
#[derive(Default)]
#[repr(C)]
pub struct raykiln_hit_details {
    /// The geometric normal in world space, of unit length; zeros for a box whose function gave none.
    pub normal: [f32; 3],
    /// The point on a triangle or a sphere in world space; zeros for other kinds.
    pub point: [f32; 3],
    /// A triangle's vertices in the space of its structure, at the ray's time; zeros for other kinds.
    pub object_vertices: [[f32; 3]; 3],
    /// The product of the transforms on the path at the ray's time, by columns.
    pub object_to_world: [[f32; 3]; 4],
    /// Its inverse.
    pub world_to_object: [[f32; 3]; 4],
    /// The geometry's term in the index into a function table.
    pub geometry_function_offset: u32,
    /// The innermost instance's term in that index.
    pub instance_function_offset: u32,
    /// The keyframes of the primitive's structure; 0 if that stands still.
    pub keyframe_count: u32,
    /// The time of the first of them.
    pub start_time: f32,
    /// The time of the last.
    pub end_time: f32,
    /// The `RAYKILN_BORDER_*` before the start.
    pub start_border: u32,
    /// The `RAYKILN_BORDER_*` after the end.
    pub end_border: u32,
}

/// A `raykiln_hit` as the binding sees it.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Found {
    record: HitRecord,
    /// Tells what the source holds: [`HIT`], [`OVERLAP`], or anything else for nothing.
    mark: u64,
    source: Source,
}

#[derive(Clone, Copy)]
#[repr(C)]
union Source {
    hit: MaybeUninit<Hit<'static>>,
    overlap: MaybeUninit<Overlap<'static>>,
    words: [u64; 7],
}

const HIT: u64 = u64::from_le_bytes(*b"raykiln\x02");
const OVERLAP: u64 = u64::from_le_bytes(*b"raykiln\x03");

// The lifetimes are C's to keep: the header says that a hit may be asked about only while its tracer lives.
impl Found {
    #[inline(always)]
    pub(super) fn new(hit: Option<Hit<'_>>) -> Self {
        let Some(hit) = hit else {
            return Self { record: HitRecord::MISS, mark: 0, source: Source { words: [0; 7] } };
        };
        // SAFETY: the types differ only in the lifetime.
        let kept = unsafe { std::mem::transmute::<Hit<'_>, Hit<'static>>(hit) };
        Self { record: HitRecord::from(Some(hit)), mark: HIT, source: Source { hit: MaybeUninit::new(kept) } }
    }

    pub(super) fn of_overlap(overlap: Overlap<'_>) -> Self {
        let mut found = Self { mark: OVERLAP, ..Self::new(None) };
        let record = &mut found.record;
        (record.kind, record.distance) = (RAYKILN_KIND_TRIANGLE, 0.0);
        (record.primitive, record.geometry) = (overlap.primitive(), overlap.geometry());
        (record.instance, record.user_id) =
            (overlap.instance().unwrap_or(RAYKILN_NONE), overlap.user_id().unwrap_or(0));
        record.outermost_instance = overlap.instance_path().next().unwrap_or(RAYKILN_NONE);
        // SAFETY: the union has a field of this type.
        unsafe { (&raw mut found.source).cast::<Overlap>().write(overlap) };
        found
    }
}

enum Subject<'a> {
    Hit(Hit<'a>),
    Overlap(Overlap<'a>),
}

unsafe fn subject<'a>(hit: *const raykiln_hit) -> Result<Subject<'a>> {
    // SAFETY: only `Found` writes these marks, each beside its value, and the caller keeps the tracer alive.
    unsafe {
        let Found { mark, source, .. } = required(hit, "hit")?.cast::<Found>().read_unaligned();
        match mark {
            HIT => Ok(Subject::Hit(source.hit.assume_init())),
            OVERLAP => Ok(Subject::Overlap(source.overlap.assume_init())),
            _ => Err(Failure::new(raykiln_status::NoHit, "the hit is a miss, or no tracer wrote it")),
        }
    }
}

/// The bytes stored for the primitive that was hit, aligned to 4, which last as long as the tracer. If there
/// are none, `data` is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_hit_primitive_data(
    hit: *const raykiln_hit,
    data: *mut *const c_void,
    size: *mut usize,
) -> raykiln_status {
    entry!({
        let (data, size) = (output!(data), output!(size));
        let bytes = match subject(hit)? {
            Subject::Hit(hit) => hit.primitive_data(),
            Subject::Overlap(overlap) => overlap.primitive_data(),
        };
        size.set(bytes.len())?;
        data.set(if bytes.is_empty() { std::ptr::null() } else { bytes.as_ptr().cast() })
    })
}

/// Looks up the rest about a hit. An overlap has only its vertices and `object_to_world`; the others are zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_hit_get_details_sized(
    hit: *const raykiln_hit,
    details: *mut raykiln_hit_details,
    sizeof_hit_details: usize,
) -> raykiln_status {
    entry!({
        let mut found = raykiln_hit_details::default();
        match subject(hit)? {
            Subject::Overlap(overlap) => {
                found.object_vertices = overlap.object_vertices().unwrap_or_default();
                found.object_to_world = overlap.object_to_world();
            }
            Subject::Hit(hit) => {
                (found.normal, found.point) = (hit.normal(), hit.point().unwrap_or_default());
                found.object_vertices = hit.object_vertices().unwrap_or_default();
                (found.object_to_world, found.world_to_object) =
                    (hit.object_to_world(), hit.world_to_object());
                found.geometry_function_offset = hit.geometry_function_offset();
                found.instance_function_offset = hit.instance_function_offset();
                if let Some((keyframes, motion)) = hit.primitive_motion() {
                    found.keyframe_count = keyframes as u32;
                    (found.start_time, found.end_time) = (motion.start_time, motion.end_time);
                    (found.start_border, found.end_border) =
                        (motion.start_border as u32, motion.end_border as u32);
                }
            }
        }
        Outputs::new(details, 1, sizeof_hit_details, "details")?.fill([found])
    })
}

/// Counts the instances through which the primitive was reached, of which there are at most 31, and writes the
/// numbers of the first `capacity`, outermost first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_hit_instance_path(
    hit: *const raykiln_hit,
    instances: *mut u32,
    capacity: usize,
    count: *mut usize,
) -> raykiln_status {
    entry!({
        let (room, count) = (Outputs::fixed(instances, capacity, "instances")?, output!(count));
        match subject(hit)? {
            Subject::Hit(hit) => count.set(hit.instance_path().count()).and(room.fill(hit.instance_path())),
            Subject::Overlap(overlap) => {
                count.set(overlap.instance_path().count()).and(room.fill(overlap.instance_path()))
            }
        }
    })
}

/// Writes the origin for rays that leave a hit of `ray` on the side to which `toward` points; both are three
/// floats. No ray from there hits the same triangle unless it heads back to its plane, so no epsilon is needed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_hit_secondary_origin(
    hit: *const raykiln_hit,
    ray: *const raykiln_ray,
    toward: *const f32,
    origin: *mut f32,
) -> raykiln_status {
    let (ray, toward, origin) = (ray.cast::<Ray>(), toward.cast::<[f32; 3]>(), origin.cast::<[f32; 3]>());
    entry!({
        match subject(hit)? {
            Subject::Hit(hit) => output!(origin).set(hit.secondary_origin(input!(ray), input!(toward))),
            Subject::Overlap(_) => Err(Failure::new(raykiln_status::NoHit, "an overlap is no ray's hit")),
        }
    })
}
