//! The scene's structures, and the command buffers that build, compact and refit them.

use std::time::Duration;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use raykiln::command::{Buffer, BufferRange, Device, Encoder, Queue};
use raykiln::{AccelerationStructure, Descriptor, Instance, InstanceDescriptor, InstanceType, Tracer, Usage};

use super::stage::{self, PARTS, Prop};

pub struct World {
    queue: Queue,
    /// One for each of [`PARTS`], with its buffers.
    meshes: Vec<(Tracked, [Buffer; 3])>,
    top: Tracked,
    instances: Buffer,
}

impl World {
    pub fn build(usage: Usage) -> Result<Self> {
        let device = Device::with_threads(rayon::current_num_threads())?;
        let queue = device.queue();
        let (mut descriptors, mut buffers) = (Vec::new(), Vec::new());
        for part in &PARTS {
            let (descriptor, inputs) = (part.shape)(0.0).upload(&device)?;
            let usage = if part.deforms { usage | Usage::REFIT } else { usage };
            descriptors.push((part.name, descriptor.usage(usage).into()));
            buffers.push(inputs);
        }
        let meshes = Tracked::build(&device, &queue, descriptors)?;

        let records = instances(&stage::props(0.0));
        let (instances, children) =
            (device.buffer_from(&records)?, meshes.iter().map(|mesh| &mesh.structure));
        let descriptor = InstanceDescriptor::from_bytes(
            children,
            instances.range(..),
            InstanceType::UserId,
            0,
            records.len(),
        );
        let top =
            Tracked::build(&device, &queue, vec![("scene", descriptor.usage(usage | Usage::REFIT).into())])?
                .remove(0);
        Ok(Self { queue, meshes: meshes.into_iter().zip(buffers).collect(), top, instances })
    }

    /// Moves everything to a phase of the loop. The queue refits the meshes side by side, and then the structure
    /// above them.
    pub fn refit(&mut self, phase: f32) -> Result<Vec<Prop>> {
        let mut moved = Vec::new();
        for (part, (mesh, buffers)) in PARTS.iter().zip(&mut self.meshes).filter(|(part, _)| part.deforms) {
            (part.shape)(phase).write(buffers)?;
            moved.push(mesh);
        }
        let props = stage::props(phase);
        self.instances.write(0, &instances(&props))?;
        moved.push(&mut self.top);

        let times = run(&self.queue, |encoder| {
            moved.iter().try_for_each(|tracked| encoder.refit(&tracked.structure, &tracked.descriptor, None))
        })?;
        for (tracked, time) in moved.into_iter().zip(times) {
            tracked.refit_time += time;
            tracked.refits += 1;
        }
        Ok(props)
    }

    pub fn tracer(&self) -> Result<Tracer> {
        Ok(self.top.structure.tracer()?)
    }

    pub fn table(&self) -> Result<String> {
        let header = ["", "holds", "sized", "compacted", "build", "compact", "refit"].map(String::from);
        let mut rows = vec![header];
        for (mesh, _) in &self.meshes {
            rows.push(mesh.row("triangles")?);
        }
        rows.push(self.top.row("instances")?);
        let line = |[name, holds, figures @ ..]: [String; 7]| {
            format!("{name:<8}{holds:>17}{}\n", figures.map(|figure| format!("{figure:>11}")).concat())
        };
        Ok(rows.into_iter().map(line).collect())
    }
}

fn instances(props: &[Prop]) -> Vec<Instance> {
    props.iter().map(Prop::instance).collect()
}

/// Runs a command buffer of one encoder, and gives the time of each command.
fn run(queue: &Queue, encode: impl FnOnce(&mut Encoder) -> raykiln::Result<()>) -> Result<Vec<Duration>> {
    let mut commands = queue.command_buffer();
    encode(&mut commands.encoder())?;
    let submission = commands.commit();
    submission.wait()?;
    Ok(submission.outcomes()?.iter().map(|outcome| outcome.duration).collect())
}

/// A compacted structure, and what each step of its life has cost.
struct Tracked {
    structure: AccelerationStructure,
    descriptor: Descriptor<BufferRange>,
    sized_bytes: usize,
    build_time: Duration,
    compact_time: Duration,
    refit_time: Duration,
    refits: u32,
}

impl Tracked {
    /// Builds them all in one command buffer, and compacts them in another.
    fn build(
        device: &Device,
        queue: &Queue,
        named: Vec<(&str, Descriptor<BufferRange>)>,
    ) -> Result<Vec<Self>> {
        let (mut built, sizes) = (Vec::new(), device.buffer(named.len() * size_of::<u64>())?);
        let build_times = run(queue, |encoder| {
            for (_, descriptor) in &named {
                let needed = device.sizes(descriptor)?;
                let structure = device.structure(needed.structure)?;
                encoder.build(&structure, descriptor, device.buffer(needed.build_scratch)?.range(..))?;
                built.push(structure);
            }
            let slots = (0..).step_by(size_of::<u64>()).map(|offset| sizes.range(offset..));
            built
                .iter()
                .zip(slots)
                .try_for_each(|(structure, slot)| encoder.write_compacted_size(structure, slot))
        })?;

        let compacted = sizes.to_vec::<u64>()?.into_iter().map(|size| device.structure(size as usize));
        let compacted = compacted.collect::<raykiln::Result<Vec<_>>>()?;
        let compact_times = run(queue, |encoder| {
            built
                .iter()
                .zip(&compacted)
                .try_for_each(|(built, compacted)| encoder.copy_and_compact(built, compacted))
        })?;

        let track = |(number, ((name, descriptor), structure)): (usize, (_, AccelerationStructure))| {
            structure.set_label(name);
            Self {
                structure,
                descriptor,
                sized_bytes: built[number].capacity(),
                build_time: build_times[number],
                compact_time: compact_times[number],
                refit_time: Duration::ZERO,
                refits: 0,
            }
        };
        Ok(named.into_iter().zip(compacted).enumerate().map(track).collect())
    }

    fn row(&self, contents: &str) -> Result<[String; 7]> {
        let statistics = self.structure.statistics()?;
        let milliseconds = |time: Duration| format!("{:.2} ms", time.as_secs_f64() * 1e3);
        Ok([
            self.structure.label(),
            format!("{} {contents}", HumanCount(statistics.primitives as u64)),
            HumanBytes(self.sized_bytes as u64).to_string(),
            HumanBytes(statistics.bytes as u64).to_string(),
            milliseconds(self.build_time),
            milliseconds(self.compact_time),
            self.refit_time.checked_div(self.refits).map_or("-".into(), milliseconds),
        ])
    }
}
