//! Batches whose rays and results are columns, with an array for each field.

use std::ffi::c_void;
use std::ops::Range;

use raykiln::{HitColumns, Ray, RayColumns};

use super::function::Context;
use super::tracer::raykiln_tracer;
use crate::boundary::failure::{Failure, Result, check_flags, check_reserved};
use crate::boundary::memory::{Inputs, check_apart, span};
use crate::boundary::status::raykiln_status;
use crate::boundary::{entry, object};

/// `origins` has one row, which all rays share.
pub const RAYKILN_SHARED_ORIGIN: u32 = 1;
/// The same for `directions`.
pub const RAYKILN_SHARED_DIRECTION: u32 = 2;
/// The same for `min_distances`.
pub const RAYKILN_SHARED_MIN_DISTANCE: u32 = 4;
/// The same for `max_distances`.
pub const RAYKILN_SHARED_MAX_DISTANCE: u32 = 8;
/// The same for `masks`.
pub const RAYKILN_SHARED_MASK: u32 = 16;
/// The same for `times`.
pub const RAYKILN_SHARED_TIME: u32 = 32;

/// Rays as an aligned array for each field of a `raykiln_ray`, with a row for each ray. Any but the first two may
/// be null, which gives the value of `raykiln_make_ray`. It may grow.
#[repr(C)]
pub struct raykiln_ray_columns {
    /// Three floats a row.
    pub origins: *const f32,
    /// Three floats a row.
    pub directions: *const f32,
    /// The least distances of hits.
    pub min_distances: *const f32,
    /// The greatest distances of hits.
    pub max_distances: *const f32,
    /// The masks.
    pub masks: *const u32,
    /// The times.
    pub times: *const f32,
    /// A set of `RAYKILN_SHARED_*`.
    pub shared: u32,
    /// Must be 0.
    pub reserved: u32,
}

/// The aligned arrays that are to receive the fields of hits, with a row for each ray. A field whose array is null
/// is not computed. It may grow.
#[repr(C)]
pub struct raykiln_hit_columns {
    /// Infinite for a miss.
    pub distances: *mut f32,
    /// `RAYKILN_NONE` for a miss.
    pub primitives: *mut u32,
    /// `RAYKILN_NONE` for a miss.
    pub geometries: *mut u32,
    /// The innermost instances, or `RAYKILN_NONE`.
    pub instances: *mut u32,
    /// Two floats a row; zeros for a miss.
    pub barycentrics: *mut f32,
    /// Three floats a row: the geometric normal in world space, of unit length; zeros for a miss.
    pub normals: *mut f32,
    /// False for a miss, the back of a triangle or the inside of a sphere.
    pub front_facing: *mut bool,
}

/// The arrays of one call that have been checked so far. Those that are read come first.
struct Arrays {
    rays: usize,
    spans: Vec<(Range<usize>, &'static str)>,
}

impl Arrays {
    fn add<T>(&mut self, start: *const T, rows: usize, name: &'static str) -> Result {
        if !start.is_aligned() {
            let message = format!("the {name} do not start at a multiple of {} bytes", align_of::<T>());
            return Err(Failure::new(raykiln_status::InvalidStride, message));
        }
        self.spans.push((span(start.cast(), rows, size_of::<T>(), name)?, name));
        Ok(())
    }

    /// `start` must lead to as many rows as the header asks for, which stay unchanged during `'a`.
    unsafe fn read<'a, T>(
        &mut self,
        start: *const T,
        is_shared: bool,
        name: &'static str,
    ) -> Result<&'a [T]> {
        let rows = if is_shared { self.rays.min(1) } else { self.rays };
        self.add(start, rows, name)?;
        // SAFETY: the caller's promise, and the pointer is aligned and not null.
        Ok(if rows == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, rows) } })
    }

    fn add_written<T>(&mut self, start: *mut T, name: &'static str) -> Result {
        self.add(start, self.rays, name)?;
        let Some(((own, _), others)) = self.spans.split_last() else { return Ok(()) };
        others.iter().try_for_each(|(other, other_name)| check_apart((own, name), (other, other_name)))
    }

    /// `start` must be null, or have passed `add_written` and lead to a row for each ray. Zeros must make a `T`.
    unsafe fn written<'a, T>(&self, start: *mut T) -> Option<&'a mut [T]> {
        // SAFETY: the caller's promise. The zeros make valid values of whatever was there.
        (!start.is_null()).then(|| unsafe {
            if size_of::<T>() == 1 {
                start.write_bytes(0, self.rays);
            }
            std::slice::from_raw_parts_mut(start, self.rays)
        })
    }

    unsafe fn rays<'a>(&mut self, rays: *const raykiln_ray_columns, size: usize) -> Result<RayColumns<'a>> {
        // SAFETY: the caller's promise.
        let rays = unsafe { Inputs::one(rays, size, "rays") }?;
        check_reserved(rays.reserved, "rays")?;
        let shared = check_flags(rays.shared, 2 * RAYKILN_SHARED_TIME - 1, "shared fields of the rays")?;
        macro_rules! column {
            ($name:ident, $flag:expr $(, $default:expr)?) => {
                match rays.$name {
                    $(start if start.is_null() => &[$default][..],)?
                    // SAFETY: the caller's promise.
                    start => unsafe { self.read(start.cast(), shared & $flag != 0, stringify!($name)) }?,
                }
            };
        }
        let columns = RayColumns::new(
            column!(origins, RAYKILN_SHARED_ORIGIN),
            column!(directions, RAYKILN_SHARED_DIRECTION),
        );
        let min_distances = column!(min_distances, RAYKILN_SHARED_MIN_DISTANCE, 0.0);
        let columns =
            columns.ranges(min_distances, column!(max_distances, RAYKILN_SHARED_MAX_DISTANCE, f32::INFINITY));
        Ok(columns.masks(column!(masks, RAYKILN_SHARED_MASK, u32::MAX)).times(column!(
            times,
            RAYKILN_SHARED_TIME,
            0.0
        )))
    }

    unsafe fn hits<'a>(&mut self, hits: *const raykiln_hit_columns, size: usize) -> Result<HitColumns<'a>> {
        // SAFETY: the caller's promise.
        let (hits, mut columns) = (unsafe { Inputs::one(hits, size, "hits") }?, HitColumns::new());
        macro_rules! columns {
            ($($name:ident: $row:ty),*) => {
                $(if !hits.$name.is_null() {
                    self.add_written(hits.$name.cast::<$row>(), stringify!($name))?;
                })*
                // SAFETY: the caller's promise, and each array was just checked.
                $(if let Some(column) = unsafe { self.written(hits.$name.cast::<$row>()) } {
                    columns = columns.$name(column);
                })*
            };
        }
        columns!(distances: f32, primitives: u32, geometries: u32, instances: u32, barycentrics: [f32; 2],
            normals: [f32; 3], front_facing: bool);
        Ok(columns)
    }
}

/// As `raykiln_tracer_closest_hits`, for rays and results that are columns. A large batch moves far fewer bytes
/// this way, since only the fields that differ are read, and only those that are wanted are written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_closest_hit_columns_sized(
    tracer: *const raykiln_tracer,
    rays: *const raykiln_ray_columns,
    count: usize,
    payload: *mut c_void,
    hits: *const raykiln_hit_columns,
    sizeof_ray_columns: usize,
    sizeof_hit_columns: usize,
) -> raykiln_status {
    entry!({
        let (tracer, payload) = (object!(tracer), Context::new(payload));
        let mut arrays = Arrays { rays: count, spans: Vec::new() };
        let (rays, hits) = (arrays.rays(rays, sizeof_ray_columns)?, arrays.hits(hits, sizeof_hit_columns)?);
        rays.closest_hits_by(count, hits, |first, rays: &[Ray], hits| {
            tracer.closest_hits(first, rays, payload, hits)
        })
    })
}

/// As `raykiln_tracer_any_hits`, for rays that are columns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_tracer_any_hit_columns_sized(
    tracer: *const raykiln_tracer,
    rays: *const raykiln_ray_columns,
    count: usize,
    payload: *mut c_void,
    are_hit: *mut bool,
    sizeof_ray_columns: usize,
) -> raykiln_status {
    entry!({
        let (tracer, payload) = (object!(tracer), Context::new(payload));
        let mut arrays = Arrays { rays: count, spans: Vec::new() };
        let rays = arrays.rays(rays, sizeof_ray_columns)?;
        arrays.add_written(are_hit, "are_hit")?;
        let are_hit = arrays.written(are_hit).unwrap_or_default();
        rays.any_hits_by(are_hit, |first, rays, hits| tracer.any_hits(first, rays, payload, hits))
    })
}
