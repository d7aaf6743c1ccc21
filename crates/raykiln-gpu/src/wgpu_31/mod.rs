//! Uploads, traces, refits, copies and reads back hierarchies with version 31 of wgpu. It needs the feature `wgpu-31`.
//!
//! The calls record into your own command encoder, and nothing runs until you submit that.
//!
//! ```
//! use raykiln::{AccelerationStructure, HitRecord, Ray, Triangles};
//! use raykiln_gpu::wgpu_31::wgpu::util::{BufferInitDescriptor, DeviceExt};
//! use raykiln_gpu::wgpu_31::wgpu::{self, BufferUsages};
//! use raykiln_gpu::wgpu_31::{Gpu, TraceOptions, request_device};
//!
//! let positions = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]];
//! let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?;
//!
//! let (device, queue) = pollster::block_on(request_device())?;
//! let gpu = Gpu::new(&device)?;
//! let scene = gpu.upload(&mesh)?;
//!
//! let buffer = |contents, usage| device.create_buffer_init(&BufferInitDescriptor { label: None, contents, usage });
//! let ray = Ray::new([1.0, 2.0, 3.0], [0.0, 0.0, -1.0]);
//! let rays = buffer(bytemuck::bytes_of(&ray), BufferUsages::STORAGE);
//! let hits = buffer(&[0; 64], BufferUsages::STORAGE | BufferUsages::COPY_SRC);
//! let readable = buffer(&[0; 64], BufferUsages::COPY_DST | BufferUsages::MAP_READ);
//!
//! let mut encoder = device.create_command_encoder(&Default::default());
//! gpu.closest_hits(&mut encoder, &scene, rays.slice(..), hits.slice(..), TraceOptions::default())?;
//! encoder.copy_buffer_to_buffer(&hits, 0, &readable, 0, None);
//! encoder.map_buffer_on_submit(&readable, wgpu::MapMode::Read, .., |mapped| mapped.unwrap());
//! queue.submit([encoder.finish()]);
//!
//! device.poll(wgpu::PollType::wait_indefinitely())?;
//! let hit: HitRecord = bytemuck::pod_read_unaligned(&readable.get_mapped_range(..)?);
//! assert!(hit.is_hit() && (hit.distance - 3.0).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adapter;
mod batch;
mod buffers;
mod dispatch;
mod gpu;
mod readback;
mod refit;
mod scene;
mod schedule;

pub use adapter::request_device;
pub use batch::TraceOptions;
pub use gpu::Gpu;
pub use readback::Readback;
pub use refit::Update;
pub use scene::Scene;
pub use wgpu;
