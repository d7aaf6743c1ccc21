//! Random graphs of commands on several queues, against the direct calls made one by one.

mod program;

use std::collections::VecDeque;

use fastrand::Rng;
use program::*;
use raykiln::command::{Buffer, BufferRange, Device, Encoder, Event, Fence, HitRecord, Outcome, Submission};
use raykiln::{
    AccelerationStructure, Error, Instance, InstanceDescriptor, InstanceType, Ray, RefitOptions, Result,
};

use crate::support::*;

const CAPACITY: usize = 1 << 13;
const SLOT_BYTES: usize = 1 << 13;

fn rays() -> [Ray; RAYS] {
    [0.3, 0.5, 0.7].map(|x| Ray::new([x, 0.5, 2.0], [0.0, 0.0, -1.0]))
}

/// The buffers and the structures, as the direct calls use them.
struct Plain {
    buffers: Vec<Vec<u8>>,
    structures: Vec<AccelerationStructure>,
}

impl Plain {
    fn new(seed: u64) -> Result<Self> {
        let mut random = Rng::with_seed(seed);
        let floats = |_| (0..BUFFER_BYTES / 4).flat_map(|_| random.f32().to_ne_bytes()).collect();
        let structures =
            (0..=SCENE).map(|_| AccelerationStructure::with_capacity(CAPACITY)).collect::<Result<_>>()?;
        let mut plain = Self { buffers: (0..BUFFERS).map(floats).collect(), structures };
        (0..MESHES)
            .try_for_each(|mesh| plain.run(Command::Build { mesh, vertices: (0, 100 * mesh), scratch: 0 }))?;
        plain.run(Command::BuildScene { scratch: 0 }).map(|()| plain)
    }

    fn run(&mut self, command: Command) -> Result<()> {
        let (structures, scratch) = (&self.structures, &mut [0; SLOT_BYTES]);
        let mesh_at = |(buffer, start): At| triangles(&self.buffers[buffer][start..], TRIANGLES);
        let ((buffer, start), bytes) = match command {
            Command::Build { mesh, vertices, .. } => {
                return structures[mesh].build(&mesh_at(vertices), scratch).map(drop);
            }
            Command::Refit { from, to, vertices } => {
                let destination = Some(&structures[to]);
                return structures[from]
                    .refit_with(&mesh_at(vertices), RefitOptions::all(), destination, scratch)
                    .map(drop);
            }
            Command::Copy { from, to } => return structures[from].copy(&structures[to]),
            Command::BuildScene { .. } => {
                let instances = [0, 1].map(Instance::new);
                return structures[SCENE]
                    .build(&InstanceDescriptor::new(&structures[..2], &instances), scratch)
                    .map(drop);
            }
            Command::Fill { to, length, value } => (to, vec![value; length]),
            Command::CopyBuffer { from, to, length } => {
                (to, self.buffers[from.0][from.1..][..length].to_vec())
            }
            Command::WriteSize { structure, to } => {
                (to, (structures[structure].compacted_size()? as u64).to_ne_bytes().into())
            }
            Command::Trace { structure, to } => {
                let tracer = structures[structure].tracer()?;
                (to, bytemuck::bytes_of(&rays().map(|ray| HitRecord::from(tracer.closest_hit(ray)))).to_vec())
            }
        };
        self.buffers[buffer][start..][..bytes.len()].copy_from_slice(&bytes);
        Ok(())
    }
}

/// The same on a device.
struct Recorded {
    device: Device,
    buffers: Vec<Buffer>,
    structures: Vec<AccelerationStructure>,
    /// The scratch, the rays and the instances.
    others: [Buffer; 3],
    fences: Vec<Fence>,
    events: Vec<Event>,
}

impl Recorded {
    fn new(device: &Device, seed: u64, names: usize) -> Result<Self> {
        let Plain { buffers, structures } = Plain::new(seed)?;
        let buffers = buffers.iter().map(|bytes| device.buffer_from(bytes)).collect::<Result<Vec<_>>>()?;
        buffers.iter().skip(1).step_by(2).try_for_each(|buffer| device.untrack(buffer))?;
        structures.iter().skip(1).step_by(2).try_for_each(|structure| device.untrack(structure))?;
        let instances = device.buffer_from(&[0, 1].map(Instance::new))?;
        let others = [device.buffer(SCRATCH_SLOTS * SLOT_BYTES)?, device.buffer_from(&rays())?, instances];
        let (fences, events) = (0..names).map(|_| (device.fence(), device.event())).unzip();
        Ok(Self { device: device.clone(), buffers, structures, others, fences, events })
    }

    fn range(&self, (buffer, start): At, length: usize) -> BufferRange {
        self.buffers[buffer].range(start..start + length)
    }

    fn encode_command(&self, encoder: &mut Encoder, command: Command) -> Result<()> {
        let (structures, [scratch, rays, instances]) = (&self.structures, &self.others);
        let slot = |slot| scratch.range(slot * SLOT_BYTES..);
        let mesh_at = |vertices| triangles(self.range(vertices, 36 * TRIANGLES), TRIANGLES);
        match command {
            Command::Fill { to, length, value } => encoder.fill_buffer(self.range(to, length), value),
            Command::CopyBuffer { from, to, length } => {
                encoder.copy_buffer(self.range(from, length), self.range(to, length))
            }
            Command::Build { mesh, vertices, scratch } => {
                encoder.build(&structures[mesh], &mesh_at(vertices), slot(scratch))
            }
            Command::Refit { from, to, vertices } => encoder.refit_with(
                &structures[from],
                &mesh_at(vertices),
                RefitOptions::all(),
                Some(&structures[to]),
                None,
            ),
            Command::Copy { from, to } => encoder.copy(&structures[from], &structures[to]),
            Command::BuildScene { scratch } => {
                let descriptor = InstanceDescriptor::from_bytes(
                    &structures[..2],
                    instances.range(..),
                    InstanceType::UserId,
                    0,
                    2,
                );
                encoder.build(&structures[SCENE], &descriptor, slot(scratch))
            }
            Command::WriteSize { structure, to } => {
                encoder.write_compacted_size(&structures[structure], self.range(to, 8))
            }
            Command::Trace { structure, to } => {
                encoder.trace(&structures[structure], rays.range(..), self.range(to, 256))
            }
        }
    }

    fn encode(&self, encoder: &mut Encoder, program: &Program, steps: &[Step]) -> Result<()> {
        steps.iter().try_for_each(|step| match *step {
            Step::Command(number) => self.encode_command(encoder, program.commands[number]),
            Step::Barrier(after, before) => encoder.barrier(after, before),
            Step::ConsumerBarrier(after, before) => encoder.consumer_barrier(after, before),
            Step::ProducerBarrier(after, before) => encoder.producer_barrier(after, before),
            Step::UpdateFence(fence, after) => encoder.update_fence(&self.fences[fence], after),
            Step::WaitForFence(fence, before) => encoder.wait_for_fence(&self.fences[fence], before),
            Step::NextEncoder | Step::Commit | Step::Signal(_) | Step::Wait(_) => Ok(()),
        })
    }

    /// Commits the queues' parts in a random interleaving, and gives the outcome of each command.
    fn run(&self, program: &Program, random: &mut Rng) -> Result<Vec<Outcome>> {
        let resident = || {
            self.buffers
                .iter()
                .chain(&self.others)
                .map(Into::into)
                .chain(self.structures.iter().map(Into::into))
        };
        let classic = self.device.queue();
        let explicit = [explicit_queue(&self.device, resident())?, explicit_queue(&self.device, resident())?];
        // An explicit queue signals and waits between command buffers.
        let mut parts: [VecDeque<_>; QUEUES] = std::array::from_fn(|queue| {
            let ends = |step: &Step| {
                *step == Step::Commit || queue > 0 && matches!(step, Step::Signal(_) | Step::Wait(_))
            };
            program.queues[queue].split_inclusive(ends).collect()
        });
        let mut submissions: Vec<(&[Step], Submission)> = Vec::new();
        while parts.iter().any(|parts| !parts.is_empty()) {
            let queue = random.usize(..QUEUES);
            let Some(part) = parts[queue].pop_front() else { continue };
            let encoders = part.split_inclusive(|step| step.ends_encoder());
            if queue == 0 {
                let mut commands = classic.command_buffer();
                for steps in encoders {
                    let mut encoder = commands.encoder();
                    self.structures[..2].iter().try_for_each(|child| encoder.use_resource(child))?;
                    self.encode(&mut encoder, program, steps)?;
                    match steps[steps.len() - 1] {
                        Step::Signal(event) => commands.signal_event(&self.events[event], 1)?,
                        Step::Wait(event) => commands.wait_for_event(&self.events[event], 1)?,
                        _ => {}
                    }
                }
                submissions.push((part, commands.commit()));
            } else {
                let (queue, mut commands) = (&explicit[queue - 1], self.device.explicit_command_buffer());
                encoders
                    .into_iter()
                    .try_for_each(|steps| self.encode(&mut commands.encoder(), program, steps))?;
                submissions.push((part, queue.commit(&commands.end())?));
                match part[part.len() - 1] {
                    Step::Signal(event) => queue.signal_event(&self.events[event], 1)?,
                    Step::Wait(event) => queue.wait_for_event(&self.events[event], 1)?,
                    _ => {}
                }
            }
        }
        let mut outcomes = Vec::new();
        for (part, submission) in submissions {
            let numbers = part
                .iter()
                .filter_map(|step| if let Step::Command(number) = step { Some(*number) } else { None });
            outcomes.extend(numbers.zip(submission.outcomes()?));
        }
        outcomes.sort_by_key(|(number, _)| *number);
        Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }
}

/// Expects the results of the direct calls, or one of the program's races if it has any.
fn check(device: &Device, program: &Program, seed: u64) -> Result<bool> {
    let recorded = Recorded::new(device, seed, program.names)?;
    let (outcomes, races) = (recorded.run(program, &mut Rng::with_seed(seed))?, program.races());
    assert_eq!(outcomes.len(), program.commands.len());
    let reported =
        || (0..outcomes.len()).filter(|&number| matches!(outcomes[number].result, Err(Error::Race { .. })));
    if !races.is_empty() {
        assert!(reported().next().is_some(), "seed {seed}: {races:?} went unreported in {program:?}");
        assert!(
            reported().all(|number| races.iter().any(|&(a, b)| number == a || number == b)),
            "seed {seed}"
        );
        return Ok(true);
    }
    let mut plain = Plain::new(seed)?;
    for ((&command, outcome), before) in program.commands.iter().zip(&outcomes).zip(program.order()) {
        plain.run(command)?;
        assert!(outcome.result.is_ok(), "seed {seed}: {outcome:?} in {program:?}");
        let mut earlier = outcomes.iter().enumerate().filter(|(number, _)| before >> number & 1 == 1);
        assert!(earlier.all(|(_, earlier)| earlier.start + earlier.duration <= outcome.start), "seed {seed}");
    }
    for (buffer, expected) in recorded.buffers.iter().zip(&plain.buffers) {
        assert_eq!(&buffer.to_vec::<u8>()?, expected, "seed {seed}");
    }
    for (structure, expected) in recorded.structures.iter().zip(&plain.structures) {
        assert_eq!(raykiln::testing::bytes(structure), raykiln::testing::bytes(expected), "seed {seed}");
    }
    Ok(false)
}

#[test]
fn random_graphs_match_the_direct_calls_and_a_missing_barrier_is_reported() -> Result<()> {
    let (device, mut reported, mut spare) = (Device::with_threads(4)?, 0, 0);
    for seed in 0..50 {
        let mut random = Rng::with_seed(seed);
        let program = Program::random(&mut random, 48);
        assert!(!check(&device, &program, seed)?);
        for queue in 0..QUEUES {
            for (position, step) in program.queues[queue].iter().enumerate() {
                let mut broken = program.clone();
                match step {
                    Step::Command(_) | Step::NextEncoder | Step::Commit | Step::Signal(_) => continue,
                    Step::Wait(_) if random.u8(..4) > 0 => continue,
                    Step::Wait(_) => broken.queues[queue][position] = Step::NextEncoder,
                    _ => drop(broken.queues[queue].remove(position)),
                }
                *(if check(&device, &broken, seed)? { &mut reported } else { &mut spare }) += 1;
            }
        }
    }
    assert!(reported > 250 && spare > 25, "{reported} removals made a race, and {spare} did not");
    Ok(())
}
