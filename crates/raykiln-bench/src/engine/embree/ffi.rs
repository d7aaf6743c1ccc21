//! The part of Embree 4's C interface that the benchmark calls.

use std::ffi::{c_char, c_void};
use std::path::Path;

use libloading::Library;

/// A device, a scene or a geometry.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Handle(pub *mut c_void);

// SAFETY: Embree's objects belong to no thread. Each call says why it does not race with another.
unsafe impl Send for Handle {}
// SAFETY: as for `Send`.
unsafe impl Sync for Handle {}

pub const GEOMETRY_TRIANGLE: u32 = 0;
pub const GEOMETRY_ROUND_BSPLINE: u32 = 32;
pub const GEOMETRY_SPHERE_POINT: u32 = 50;
pub const GEOMETRY_USER: u32 = 120;
pub const GEOMETRY_INSTANCE: u32 = 121;
pub const GEOMETRY_INSTANCE_ARRAY: u32 = 122;
pub const BUFFER_INDEX: u32 = 0;
pub const BUFFER_VERTEX: u32 = 1;
pub const BUFFER_TRANSFORM: u32 = 23;
pub const FORMAT_UINT: u32 = 0x5001;
pub const FORMAT_UINT3: u32 = 0x5003;
pub const FORMAT_FLOAT3: u32 = 0x9003;
pub const FORMAT_FLOAT4: u32 = 0x9004;
pub const FORMAT_FLOAT3X4_COLUMN_MAJOR: u32 = 0x9234;
pub const QUALITY_LOW: u32 = 0;
pub const QUALITY_MEDIUM: u32 = 1;
pub const QUALITY_HIGH: u32 = 2;
pub const QUALITY_REFIT: u32 = 3;
pub const SCENE_DYNAMIC: u32 = 1;
pub const SCENE_ROBUST: u32 = 4;
pub const QUERY_COHERENT: u32 = 1 << 16;
pub const PROPERTY_VERSION: u32 = 0;
pub const PROPERTY_NATIVE_RAY16: u32 = 34;

/// `RTCRayHit` for one lane, and `RTCRayHit8` or `RTCRayHit16` for more. The occlusion calls use only the fields
/// up to `flags`.
#[repr(C, align(64))]
pub struct RayHit<const LANES: usize> {
    pub origin: [[f32; LANES]; 3],
    pub near: [f32; LANES],
    pub direction: [[f32; LANES]; 3],
    pub time: [f32; LANES],
    pub far: [f32; LANES],
    pub mask: [u32; LANES],
    pub id: [u32; LANES],
    pub flags: [u32; LANES],
    pub normal: [[f32; LANES]; 3],
    pub barycentrics: [[f32; LANES]; 2],
    pub primitive: [u32; LANES],
    pub geometry: [u32; LANES],
    pub instance: [u32; LANES],
    pub instance_primitive: [u32; LANES],
}

/// Which lanes of a packet hold a ray: -1 for those that do, else 0.
#[repr(C, align(64))]
pub struct Active(pub [i32; 16]);

/// `rtcIntersect8`, `rtcOccluded16` and their like.
pub type PacketCall<const LANES: usize> =
    unsafe extern "C" fn(*const Active, Handle, *mut RayHit<LANES>, *const Arguments);

/// `RTCIntersectArguments` and `RTCOccludedArguments`.
#[repr(C)]
pub struct Arguments {
    pub flags: u32,
    pub feature_mask: u32,
    pub context_filter_and_callback: [*const c_void; 3],
}

/// `RTCBoundsFunctionArguments`.
#[repr(C)]
pub struct BoundsArguments {
    pub user_data: *const c_void,
    pub primitive: u32,
    pub time_step: u32,
    pub bounds: *mut [[f32; 4]; 2],
}

/// `RTCIntersectFunctionNArguments`. The record is a [`RayHit`] of so many lanes.
#[repr(C)]
pub struct IntersectArguments {
    pub valid: *mut i32,
    pub user_data: *const c_void,
    pub primitive: u32,
    pub context: *const c_void,
    pub record: *mut f32,
    pub lanes: u32,
    pub geometry: u32,
}

/// The start of `RTCHitN`.
#[repr(C)]
pub struct FilteredHit<const LANES: usize> {
    pub normal: [[f32; LANES]; 3],
    pub barycentrics: [[f32; LANES]; 2],
    pub primitive: [u32; LANES],
}

/// `RTCFilterFunctionNArguments`. The hit is a [`FilteredHit`] of so many lanes.
#[repr(C)]
pub struct FilterArguments {
    pub valid: *mut i32,
    pub user_data_context_and_ray: [*const c_void; 3],
    pub hit: *const c_void,
    pub lanes: u32,
}

/// `RTCPointQuery`.
#[repr(C, align(16))]
pub struct PointQuery {
    pub position: [f32; 3],
    pub time: f32,
    pub radius: f32,
}

/// `RTCPointQueryContext`: two matrices, then the instance's ids and the depth. Zeros mean no instance.
#[repr(C, align(16))]
pub struct PointContext(pub [u32; 36]);

/// The start of `RTCPointQueryFunctionArguments`.
#[repr(C)]
pub struct PointArguments {
    pub query: *mut PointQuery,
    pub user: *mut c_void,
    pub primitive: u32,
}

pub type PointFunction = unsafe extern "C" fn(*const PointArguments) -> bool;

pub type MemoryMonitor = extern "C" fn(user: *mut c_void, bytes: isize, after: bool) -> bool;

macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_snake_case, reason = "these are the names in Embree's manual")]
        pub struct Functions {
            $(pub $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        impl Functions {
            /// Opens the library for good: unloading it would pull the code from under TBB's threads.
            ///
            /// # Safety
            /// If `path` is a library with these functions, it is Embree 4, built for one level of instances.
            pub unsafe fn load(path: &Path) -> Result<Self, libloading::Error> {
                // SAFETY: the caller vouches for the library, and the signatures are those of its headers.
                unsafe {
                    let library = Box::leak(Box::new(Library::new(path)?));
                    Ok(Self { $($name: *library.get(stringify!($name))?,)* })
                }
            }
        }
    };
}

functions! {
    rtcNewDevice(*const c_char) -> Handle;
    rtcGetDeviceError(Handle) -> u32;
    rtcGetDeviceProperty(Handle, u32) -> isize;
    rtcSetDeviceMemoryMonitorFunction(Handle, Option<MemoryMonitor>, *mut c_void);
    rtcNewScene(Handle) -> Handle;
    rtcSetSceneFlags(Handle, u32);
    rtcSetSceneBuildQuality(Handle, u32);
    rtcAttachGeometry(Handle, Handle) -> u32;
    rtcGetGeometry(Handle, u32) -> Handle;
    rtcCommitScene(Handle);
    rtcReleaseScene(Handle);
    rtcNewGeometry(Handle, u32) -> Handle;
    rtcSetGeometryBuildQuality(Handle, u32);
    rtcSetSharedGeometryBuffer(Handle, u32, u32, u32, *const c_void, usize, usize, usize);
    rtcUpdateGeometryBuffer(Handle, u32, u32);
    rtcSetGeometryInstancedScene(Handle, Handle);
    rtcSetGeometryTransform(Handle, u32, u32, *const f32);
    rtcSetGeometryTimeStepCount(Handle, u32);
    rtcSetGeometryUserPrimitiveCount(Handle, u32);
    rtcSetGeometryUserData(Handle, *const c_void);
    rtcSetGeometryBoundsFunction(Handle, unsafe extern "C" fn(&BoundsArguments), *const c_void);
    rtcSetGeometryIntersectFunction(Handle, unsafe extern "C" fn(&IntersectArguments));
    rtcSetGeometryIntersectFilterFunction(Handle, unsafe extern "C" fn(&FilterArguments));
    rtcCommitGeometry(Handle);
    rtcReleaseGeometry(Handle);
    rtcIntersect1(Handle, *mut RayHit<1>, *const Arguments);
    rtcPointQuery(Handle, *mut PointQuery, *mut PointContext, PointFunction, *mut c_void) -> bool;
    rtcOccluded1(Handle, *mut RayHit<1>, *const Arguments);
    rtcIntersect8(*const Active, Handle, *mut RayHit<8>, *const Arguments);
    rtcOccluded8(*const Active, Handle, *mut RayHit<8>, *const Arguments);
    rtcIntersect16(*const Active, Handle, *mut RayHit<16>, *const Arguments);
    rtcOccluded16(*const Active, Handle, *mut RayHit<16>, *const Arguments);
}
