//! The chores of wgpu, and a mesh, that the examples and the tests share.

#![allow(dead_code, reason = "no program uses all of it")]

use std::error::Error;
use std::f32::consts::{PI, TAU};
use std::fs::File;
use std::process::ExitCode;

use bytemuck::Pod;
use raykiln_gpu::wgpu_31::request_device;
use raykiln_gpu::wgpu_31::wgpu::util::{BufferInitDescriptor, DeviceExt};
use raykiln_gpu::wgpu_31::wgpu::{self, Buffer, BufferUsages, CommandEncoder};

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Runs an example on the machine's GPU, and prints its error if it fails.
pub fn run(example: impl FnOnce(&Context) -> Result<()>) -> ExitCode {
    let opened = pollster::block_on(request_device()).map_err(Box::from);
    let result = opened.and_then(|(device, queue)| example(&Context { device, queue }));
    result.inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

pub struct Context {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
}

/// A compute shader with its buffers, which are bound in group 0 in their order.
pub struct Kernel {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
}

impl Context {
    pub fn buffer<T: Pod>(&self, items: &[T]) -> Buffer {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let contents = bytemuck::cast_slice(items);
        self.device.create_buffer_init(&BufferInitDescriptor { label: None, contents, usage })
    }

    /// Submits what `record` records.
    pub fn submit<R>(&self, record: impl FnOnce(&mut CommandEncoder) -> R) -> R {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let result = record(&mut encoder);
        self.queue.submit([encoder.finish()]);
        result
    }

    pub fn wait(&self) -> Result<()> {
        Ok(self.device.poll(wgpu::PollType::wait_indefinitely()).map(drop)?)
    }

    pub fn read<T: Pod>(&self, buffer: &Buffer) -> Result<Vec<T>> {
        let readable = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: buffer.size(),
            usage: BufferUsages::COPY_DST | BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        let (sender, mapping) = std::sync::mpsc::channel();
        self.submit(|encoder| {
            encoder.copy_buffer_to_buffer(buffer, 0, &readable, 0, None);
            encoder.map_buffer_on_submit(&readable, wgpu::MapMode::Read, .., move |result| {
                _ = sender.send(result)
            });
        });
        self.wait()?;
        mapping.recv()??;
        let bytes = readable.get_mapped_range(..)?;
        Ok(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
    }

    pub fn kernel(&self, source: &str, buffers: &[&Buffer]) -> Kernel {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: None,
            module: &self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        let entries = (0..).zip(buffers);
        let entries = entries
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() });
        let (layout, entries) = (&pipeline.get_bind_group_layout(0), &Vec::from_iter(entries));
        let group =
            self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries });
        Kernel { pipeline, group }
    }
}

impl Kernel {
    pub fn dispatch(&self, encoder: &mut CommandEncoder, [columns, rows]: [u32; 2]) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.group, &[]);
        pass.dispatch_workgroups(columns, rows, 1);
    }
}

/// Writes a square picture of linear light.
pub fn write_png(path: &str, side: u32, light: impl Iterator<Item = [f32; 3]>) -> Result<()> {
    let mut encoder = png::Encoder::new(File::create(path)?, side, side);
    encoder.set_color(png::ColorType::Rgb);
    let bytes = light.flatten().map(|value| (255.0 * value.powf(1.0 / 2.2)).round() as u8);
    encoder.write_header()?.write_image_data(&Vec::from_iter(bytes))?;
    println!("wrote {path}");
    Ok(())
}

/// A closed unit sphere around the y axis, with this many rings between its poles.
pub fn sphere(rings: u32) -> (Vec<[f32; 3]>, Vec<[u32; 3]>) {
    let (mut positions, mut triangles, around) =
        (vec![[0.0, 1.0, 0.0], [0.0, -1.0, 0.0]], Vec::new(), 2 * rings);
    let vertex = |ring: u32, step: u32| 2 + ring * around + step % around;
    for (ring, step) in (0..rings).flat_map(|ring| (0..around).map(move |step| (ring, step))) {
        let (radius, y) = (PI * (ring + 1) as f32 / (rings + 1) as f32).sin_cos();
        let (z, x) = (TAU * step as f32 / around as f32).sin_cos();
        positions.push([radius * x, y, radius * z]);
        let (own, next) = (vertex(ring, step), vertex(ring, step + 1));
        triangles.push([own, if ring == 0 { 0 } else { vertex(ring - 1, step + 1) }, next]);
        triangles.push([own, next, if ring + 1 == rings { 1 } else { vertex(ring + 1, step) }]);
    }
    (positions, triangles)
}
