//! The command buffers that are timed.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use raykiln::command::{Buffer, BufferRange, Device, Encoder, ExplicitQueue, Fence, Stages, Submission};
use raykiln::{AccelerationStructure, PrimitiveDescriptor, Triangles};

/// How the commands are ordered.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// Not at all, in one classic encoder, each with its own range of one scratch buffer.
    Independent,
    /// The same in an explicit encoder, with everything in a residency set.
    Resident,
    /// By the one range of scratch that all share.
    Tracked,
    /// By a barrier after each.
    Barriers,
    /// By fences, in three interleaved chains of encoders that hold one command each.
    Fences,
}

impl Shape {
    pub const ALL: [(Self, &str); 5] = [
        (Self::Independent, "independent"),
        (Self::Resident, "independent, explicit"),
        (Self::Tracked, "chain, tracked"),
        (Self::Barriers, "chain, barriers"),
        (Self::Fences, "3 chains, fences"),
    ];

    fn scratch_slots(self, commands: usize) -> usize {
        match self {
            Self::Independent | Self::Resident => commands,
            Self::Tracked | Self::Barriers => 1,
            Self::Fences => 3,
        }
    }
}

/// Builds of as many meshes, whose vertices share one buffer.
pub struct Builds {
    device: Device,
    shape: Shape,
    triangles: usize,
    positions: Vec<[[f32; 3]; 3]>,
    vertices: Buffer,
    scratch: Buffer,
    scratch_bytes: usize,
    structures: Vec<AccelerationStructure>,
    explicit: ExplicitQueue,
    fences: [Fence; 3],
}

fn describe<B>(vertices: B, triangles: usize) -> PrimitiveDescriptor<B> {
    PrimitiveDescriptor::new([Triangles::from_bytes(vertices, 0, triangles)])
}

impl Builds {
    pub fn new(threads: usize, shape: Shape, meshes: usize, triangles: usize) -> Result<Self> {
        let (device, mut random) = (Device::with_threads(threads)?, fastrand::Rng::with_seed(1));
        let small_triangle = |_| {
            let centre = [(); 3].map(|()| random.f32());
            [(); 3].map(|()| centre.map(|coordinate| coordinate + 0.05 * random.f32()))
        };
        let positions: Vec<_> = (0..meshes * triangles).map(small_triangle).collect();
        let sizes = describe((), triangles).sizes()?;
        let vertices = device.buffer_from(&positions)?;
        let scratch = device.buffer(shape.scratch_slots(meshes) * sizes.build_scratch)?;
        let structures =
            (0..meshes).map(|_| device.structure(sizes.structure)).collect::<Result<Vec<_>, _>>()?;

        let (explicit, resident) = (device.explicit_queue(), device.residency_set());
        structures.iter().try_for_each(|structure| resident.add(structure))?;
        resident.add(&vertices).and(resident.add(&scratch))?;
        resident.commit();
        explicit.add_residency_set(&resident)?;
        let (scratch_bytes, fences) = (sizes.build_scratch, [(); 3].map(|()| device.fence()));
        Ok(Self {
            device,
            shape,
            triangles,
            positions,
            vertices,
            scratch,
            scratch_bytes,
            structures,
            explicit,
            fences,
        })
    }

    fn scratch_start(&self, mesh: usize) -> usize {
        mesh % self.shape.scratch_slots(self.structures.len()) * self.scratch_bytes
    }

    fn vertices(&self, mesh: usize) -> BufferRange {
        let bytes = self.triangles * size_of::<[[f32; 3]; 3]>();
        self.vertices.range(mesh * bytes..(mesh + 1) * bytes)
    }

    fn encode(&self, encoder: &mut Encoder, mesh: usize) -> raykiln::Result<()> {
        let (fence, stage) = (&self.fences[mesh % 3], Stages::ACCELERATION_STRUCTURE);
        if self.shape == Shape::Fences {
            encoder.wait_for_fence(fence, stage)?;
        }
        let (descriptor, scratch) =
            (describe(self.vertices(mesh), self.triangles), self.scratch.range(self.scratch_start(mesh)..));
        encoder.build(&self.structures[mesh], &descriptor, scratch)?;
        match self.shape {
            Shape::Barriers => encoder.barrier(stage, stage),
            Shape::Fences => encoder.update_fence(fence, stage),
            _ => Ok(()),
        }
    }

    fn commit(&self) -> raykiln::Result<Submission> {
        let mut meshes = 0..self.structures.len();
        if matches!(self.shape, Shape::Independent | Shape::Tracked) {
            let mut commands = self.device.queue().command_buffer();
            let mut encoder = commands.encoder();
            meshes.try_for_each(|mesh| self.encode(&mut encoder, mesh))?;
            return Ok(commands.commit());
        }
        let mut commands = self.device.explicit_command_buffer();
        if self.shape == Shape::Fences {
            meshes.try_for_each(|mesh| self.encode(&mut commands.encoder(), mesh))?;
        } else {
            let mut encoder = commands.encoder();
            meshes.try_for_each(|mesh| self.encode(&mut encoder, mesh))?;
        }
        self.explicit.commit(&commands.end())
    }

    /// From the first call of the encoder until the wait returns.
    pub fn time_recorded(&self) -> Result<Duration> {
        let start = Instant::now();
        self.commit()?.wait()?;
        Ok(start.elapsed())
    }

    /// The least times of the command buffer, and of the same builds as direct calls on this thread, on structures
    /// that no device knows. They take turns, so that neither finds warmer caches. Checks that both build the same.
    pub fn time_against_direct(&self, rounds: usize) -> Result<[Duration; 2]> {
        let twin =
            |structure: &AccelerationStructure| AccelerationStructure::with_capacity(structure.capacity());
        let twins = self.structures.iter().map(twin).collect::<Result<Vec<_>, _>>()?;
        let (mut scratch, [mut recorded, mut direct]) = (vec![0; self.scratch.length()], [Duration::MAX; 2]);
        for _ in 0..=rounds {
            recorded = recorded.min(self.time_recorded()?);
            let start = Instant::now();
            for (mesh, (twin, positions)) in
                twins.iter().zip(self.positions.chunks(self.triangles)).enumerate()
            {
                let descriptor = PrimitiveDescriptor::new([Triangles::unindexed(positions.as_flattened())]);
                twin.build(&descriptor, &mut scratch[self.scratch_start(mesh)..])?;
            }
            direct = direct.min(start.elapsed());
        }
        for (structure, twin) in self.structures.iter().zip(&twins) {
            ensure!(
                structure.statistics()? == twin.statistics()?,
                "a command and a direct call built different structures"
            );
        }
        Ok([recorded, direct])
    }
}
