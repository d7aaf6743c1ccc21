//! Small scenes, and short ways to run commands on them.

use std::time::Duration;

use raykiln::command::{
    Allocation, Buffer, BufferRange, Device, Encoder, ExplicitQueue, HitRecord, Queue, Stages, Submission,
};
use raykiln::{
    AccelerationStructure, Descriptor, IndirectInstance, Instance, InstanceDescriptor, InstanceType,
    PrimitiveDescriptor, Ray, Result, Triangles, Usage,
};

/// Ends a test that would otherwise hang.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub const BLIT: Stages = Stages::BLIT;
pub const BUILD: Stages = Stages::ACCELERATION_STRUCTURE;
pub const TRACE: Stages = Stages::DISPATCH;

macro_rules! assert_error {
    ($result:expr, $pattern:pat $(if $guard:expr)?) => {
        match $result {
            Err($pattern) $(if $guard)? => {}
            other => panic!("expected {}, got {other:?}", stringify!($pattern)),
        }
    };
}

pub fn device() -> Device {
    Device::with_threads(2).unwrap()
}

/// One triangle at this height.
pub fn triangle(height: f32) -> [[f32; 3]; 3] {
    [[0.0, 0.0, height], [1.0, 0.0, height], [0.0, 1.0, height]]
}

/// Meets a [`triangle`] at 10 less its height.
pub fn ray() -> Ray {
    Ray::new([0.25, 0.25, 10.0], [0.0, 0.0, -1.0])
}

/// The height of what [`ray`] hits, by a direct call.
pub fn height(structure: &AccelerationStructure) -> Result<Option<f32>> {
    Ok(structure.tracer()?.closest_hit(ray()).map(|hit| 10.0 - hit.distance()))
}

/// A structure with all that its build needs.
pub struct Model {
    pub structure: AccelerationStructure,
    pub descriptor: Descriptor<BufferRange>,
    /// The vertices or the instances.
    pub input: Buffer,
    pub scratch: Buffer,
}

impl Model {
    pub fn new(
        device: &Device,
        input: Buffer,
        descriptor: impl Into<Descriptor<BufferRange>>,
    ) -> Result<Self> {
        let descriptor = descriptor.into();
        let sizes = device.sizes(&descriptor)?;
        let (structure, scratch) = (device.structure(sizes.structure)?, device.buffer(sizes.build_scratch)?);
        Ok(Self { structure, descriptor, input, scratch })
    }

    /// A refittable [`triangle`], not yet built.
    pub fn mesh(device: &Device, height: f32) -> Result<Self> {
        let vertices = device.buffer_from(&triangle(height))?;
        let mesh = Self::new(device, vertices.clone(), triangles(vertices.range(..), 1))?;
        mesh.structure.set_label("mesh");
        Ok(mesh)
    }

    /// One instance of a listed child.
    pub fn scene(device: &Device, child: &AccelerationStructure) -> Result<Self> {
        let records = device.buffer_from(&[Instance::new(0)])?;
        let descriptor =
            InstanceDescriptor::from_bytes([child], records.range(..), InstanceType::UserId, 0, 1);
        Self::new(device, records, descriptor.usage(Usage::REFIT))
    }

    /// One instance of a child that only its id names.
    pub fn scene_by_id(device: &Device, resource_id: u64) -> Result<Self> {
        let records = device.buffer_from(&[IndirectInstance::new(resource_id)])?;
        let descriptor = InstanceDescriptor::from_bytes([], records.range(..), InstanceType::Indirect, 0, 1);
        Self::new(device, records, descriptor.usage(Usage::REFIT))
    }

    pub fn build(&self, encoder: &mut Encoder) -> Result<()> {
        self.build_into(encoder, &self.structure)
    }

    pub fn build_into(&self, encoder: &mut Encoder, destination: &AccelerationStructure) -> Result<()> {
        encoder.build(destination, &self.descriptor, self.scratch.range(..))
    }

    pub fn refit(&self, encoder: &mut Encoder) -> Result<()> {
        encoder.refit(&self.structure, &self.descriptor, None)
    }

    pub fn built(self, device: &Device) -> Result<Self> {
        run(device, |encoder| self.build(encoder)).map(|()| self)
    }

    pub fn allocations(&self) -> [Allocation; 3] {
        [(&self.structure).into(), (&self.input).into(), (&self.scratch).into()]
    }
}

pub fn triangles<B>(vertices: B, count: usize) -> PrimitiveDescriptor<B> {
    PrimitiveDescriptor::new([Triangles::from_bytes(vertices, 0, count)]).usage(Usage::REFIT)
}

/// The buffers to trace one [`ray`].
pub struct Probe {
    pub rays: Buffer,
    pub hits: Buffer,
}

impl Probe {
    pub fn new(device: &Device) -> Result<Self> {
        Ok(Self { rays: device.buffer_from(&[ray()])?, hits: device.buffer(size_of::<HitRecord>())? })
    }

    pub fn trace(&self, encoder: &mut Encoder, structure: &AccelerationStructure) -> Result<()> {
        encoder.trace(structure, self.rays.range(..), self.hits.range(..))
    }

    pub fn height(&self) -> Result<f32> {
        Ok(10.0 - self.hits.to_vec::<HitRecord>()?[0].distance)
    }

    pub fn allocations(&self) -> [Allocation; 2] {
        [(&self.rays).into(), (&self.hits).into()]
    }
}

/// Commits one classic encoder.
pub fn commit(queue: &Queue, encode: impl FnOnce(&mut Encoder) -> Result<()>) -> Result<Submission> {
    let mut commands = queue.command_buffer();
    encode(&mut commands.encoder())?;
    Ok(commands.commit())
}

/// Runs one classic encoder on a queue of its own.
pub fn run(device: &Device, encode: impl FnOnce(&mut Encoder) -> Result<()>) -> Result<()> {
    commit(&device.queue(), encode)?.wait_timeout(PATIENCE)
}

/// An explicit queue on which these are resident.
pub fn explicit_queue(
    device: &Device,
    resident: impl IntoIterator<Item = Allocation>,
) -> Result<ExplicitQueue> {
    let (queue, set) = (device.explicit_queue(), device.residency_set());
    resident.into_iter().try_for_each(|allocation| set.add(allocation))?;
    set.commit();
    queue.add_residency_set(&set).map(|()| queue)
}

/// Commits one explicit encoder.
pub fn commit_explicit(
    device: &Device,
    queue: &ExplicitQueue,
    encode: impl FnOnce(&mut Encoder) -> Result<()>,
) -> Result<Submission> {
    let mut commands = device.explicit_command_buffer();
    encode(&mut commands.encoder())?;
    queue.commit(&commands.end())
}

/// Returns when a submission is over, without the host having seen that. Only its `Debug` tells so.
pub fn let_finish(submission: &Submission) {
    let start = std::time::Instant::now();
    while !["Completed)", "Error)"].iter().any(|end| format!("{submission:?}").ends_with(end)) {
        assert!(start.elapsed() < PATIENCE);
        std::thread::yield_now();
    }
}
