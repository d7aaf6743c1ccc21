//! Records the dispatches of a kernel. `wgsl/job.wgsl` is the other side of this.

use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};
use wgpu::util::{BufferInitDescriptor, DeviceExt};
use wgpu::{BindingResource, BufferBinding, BufferBindingType, BufferSize, BufferUsages, Device};

pub(super) const WORKGROUP_THREADS: u32 = 64;

/// The scene, the input and the output.
pub(super) const STORAGE_BUFFERS: u32 = 3;

/// The parameters of one dispatch.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Job {
    pub(super) step: u32,
    pub(super) threads: u32,
    pub(super) input: u32,
    pub(super) output: u32,
    pub(super) stride: u32,
    pub(super) flags: u32,
    pub(super) block: u32,
    pub(super) list: u32,
    pub(super) first_id: u32,
    pub(super) ids: u32,
    pub(super) elements: u32,
    pub(super) unused: u32,
}

/// A job, and the caller's data if it reads any.
pub(super) type Dispatch<'a> = (Job, Option<BufferBinding<'a>>);

pub(super) struct Kernel {
    label: &'static str,
    source: String,
    writes_scene: bool,
    compiled: OnceLock<(wgpu::BindGroupLayout, wgpu::ComputePipeline)>,
}

impl Kernel {
    pub(super) fn new(label: &'static str, source: String, writes_scene: bool) -> Self {
        Self { label, source, writes_scene, compiled: OnceLock::new() }
    }

    /// Each dispatch sees what those before it have written.
    pub(super) fn record(
        &self,
        (device, encoder): (&Device, &mut wgpu::CommandEncoder),
        scene: &wgpu::Buffer,
        output: BufferBinding,
        dispatches: &[Dispatch],
    ) {
        if dispatches.iter().all(|(job, _)| job.threads == 0) {
            return;
        }
        let (label, limits) = (Some(self.label), device.limits());
        let (layout, pipeline) = self.compiled.get_or_init(|| self.compile(device));

        // A buffer of its own keeps these jobs apart from those of other calls before the same submission.
        let stride = size_of::<Job>().next_multiple_of(limits.min_uniform_buffer_offset_alignment as usize);
        let mut contents = vec![0; stride * dispatches.len()];
        for (bytes, (job, _)) in contents.chunks_mut(stride).zip(dispatches) {
            bytes[..size_of::<Job>()].copy_from_slice(bytemuck::bytes_of(job));
        }
        let usage = BufferUsages::UNIFORM | BufferUsages::STORAGE;
        let jobs = device.create_buffer_init(&BufferInitDescriptor { label, contents: &contents, usage });
        let one_job =
            BufferBinding { buffer: &jobs, offset: 0, size: BufferSize::new(size_of::<Job>() as u64) };
        let bind = |input: &BufferBinding| {
            let buffers = [scene.as_entire_buffer_binding(), one_job.clone(), input.clone(), output.clone()];
            let entry = |(binding, buffer)| wgpu::BindGroupEntry {
                binding,
                resource: BindingResource::Buffer(buffer),
            };
            let entries = &Vec::from_iter((0..).zip(buffers).map(entry));
            device.create_bind_group(&wgpu::BindGroupDescriptor { label, layout, entries })
        };
        let without_input = bind(&one_job);

        let mut pass =
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label, ..Default::default() });
        pass.set_pipeline(pipeline);
        for (number, (job, input)) in dispatches.iter().enumerate().filter(|(_, (job, _))| job.threads > 0) {
            let group = input.as_ref().map_or_else(|| without_input.clone(), bind);
            pass.set_bind_group(0, &group, &[(number * stride) as u32]);
            let workgroups = job.threads.div_ceil(WORKGROUP_THREADS);
            let rows = workgroups.div_ceil(limits.max_compute_workgroups_per_dimension);
            pass.dispatch_workgroups(workgroups.div_ceil(rows), rows, 1);
        }
    }

    fn compile(&self, device: &Device) -> (wgpu::BindGroupLayout, wgpu::ComputePipeline) {
        let (label, storage) = (Some(self.label), |read_only| BufferBindingType::Storage { read_only });
        let types = [storage(!self.writes_scene), BufferBindingType::Uniform, storage(true), storage(false)];
        let entries = &Vec::from_iter((0..).zip(types).map(|(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty,
                has_dynamic_offset: ty == BufferBindingType::Uniform,
                min_binding_size: None,
            },
            count: None,
        }));
        let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries });
        let source = wgpu::ShaderSource::Wgsl(self.source.as_str().into());
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label,
                bind_group_layouts: &[Some(&layout)],
                immediate_size: 0,
            })),
            module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        (layout, pipeline)
    }
}
