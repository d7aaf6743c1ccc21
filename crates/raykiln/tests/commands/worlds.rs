//! Frames of a large world. They must not visit the structures that stay as they are, and yet find every mistake.

use std::collections::VecDeque;

use fastrand::Rng;
use raykiln::command::{
    Allocation, Buffer, BufferRange, Device, Encoder, ExplicitQueue, Heap, HeapType, Queue, ResidencySet,
    Submission, Tracking, scheduling_steps, visiting_every_child,
};
use raykiln::testing::visits;
use raykiln::{
    AccelerationStructure, Change, Descriptor, Error, IndirectInstance, Instance, InstanceDescriptor,
    InstanceType, Result, Tracer, Usage,
};

use crate::support::*;

const CAPACITY: usize = 2048;

fn over(
    children: &[&AccelerationStructure],
    records: &Buffer,
    record_type: InstanceType,
) -> Descriptor<BufferRange> {
    let count = records.length()
        / if record_type == InstanceType::Indirect {
            size_of::<IndirectInstance>()
        } else {
            size_of::<Instance>()
        };
    InstanceDescriptor::from_bytes(children.iter().copied(), records.range(..), record_type, 0, count)
        .usage(Usage::REFIT)
        .into()
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Direct,
    ClassicWithSet,
    ClassicWithHeap,
    Explicit,
}

/// Runs frames in which one mesh rises, and the two levels above it follow. Returns the steps of the later ones: those of
/// the scheduler, and the visits to all meshes.
fn steps_of_frames(way: Way, count: u32) -> Result<u64> {
    let (device, scratch) = (device(), &mut [0; CAPACITY]);
    let heap = device.heap(count as usize * CAPACITY, HeapType::Automatic, Tracking::Tracked)?;
    let mut meshes = Vec::new();
    for number in 0..count {
        let is_in_heap = way == Way::ClassicWithHeap || number % 2 == 0;
        meshes.push(if is_in_heap { heap.structure(CAPACITY)? } else { device.structure(CAPACITY)? });
        meshes[number as usize].build(&triangles(bytemuck::bytes_of(&triangle(0.0)), 1), scratch)?;
    }
    // The last mesh is unused.
    let instances: Vec<_> = (0..count - 1).map(Instance::new).collect();
    let scene =
        AccelerationStructure::new(&InstanceDescriptor::new(&meshes, &instances).usage(Usage::REFIT))?;
    let top =
        AccelerationStructure::new(&InstanceDescriptor::new([&scene], &instances[..1]).usage(Usage::REFIT))?;
    let (records, set) = (device.buffer_from(&instances)?, device.residency_set());
    let (classic, explicit) = (device.queue(), device.explicit_queue());
    set.add_many(meshes.iter().chain([&scene, &top]))?;
    set.add(&records)?;
    explicit.add_residency_set(&set)?;
    if way == Way::ClassicWithSet {
        classic.add_residency_set(&set)?;
    }

    let steps = || scheduling_steps() + meshes.iter().map(visits).sum::<u64>();
    let (mut start, mut in_flight) = (0, VecDeque::new());
    for frame in 0..12 {
        start = if frame == 6 { steps() } else { start };
        let (mesh, corners, changes) = (&meshes[frame], triangle(frame as f32 / 2.0), [Change::instance(3)]);
        if way == Way::Direct {
            mesh.refit(&triangles(bytemuck::bytes_of(&corners), 1), &mut [])?;
            match frame % 2 {
                0 => scene.catch_up()?,
                _ => scene
                    .refit_part(&InstanceDescriptor::new([], &instances).usage(Usage::REFIT), &changes)?,
            };
            top.catch_up()?;
            assert_eq!(height(&top)?, Some(corners[0][2]));
            continue;
        }
        let (vertices, probe) = (device.buffer_from(&corners)?, Probe::new(&device)?);
        let encode = |encoder: &mut Encoder| {
            let order = |encoder: &mut Encoder| match way {
                Way::Explicit => encoder.barrier(BUILD, BUILD | TRACE),
                _ => Ok(()),
            };
            match way {
                Way::Explicit => encoder.consumer_barrier(BUILD | TRACE, BUILD)?,
                Way::ClassicWithHeap => encoder.use_resource(&heap).and(encoder.use_resource(&scene))?,
                // The last frame's mesh may still be in flight.
                _ => encoder
                    .use_resources(meshes[frame.saturating_sub(1)..frame + 2].iter().chain([&scene]))?,
            }
            encoder.refit(mesh, &triangles(vertices.range(..), 1), None).and(order(encoder))?;
            match frame % 2 {
                0 => encoder.catch_up(&scene)?,
                _ => encoder.refit_part(&scene, &over(&[], &records, InstanceType::UserId), &changes)?,
            }
            order(encoder).and(encoder.catch_up(&top)).and(order(encoder))?;
            probe.trace(encoder, &top)
        };
        let transient = || probe.allocations().into_iter().chain([(&vertices).into()]);
        set.add_many(transient()).map(|()| set.commit())?;
        let submission = if way == Way::Explicit {
            commit_explicit(&device, &explicit, encode)
        } else {
            commit(&classic, encode)
        }?;
        set.remove_many(transient())?;
        in_flight.push_back((submission, probe, corners[0][2]));
        while in_flight.len() > usize::from(frame < 11)
            && let Some((submission, probe, expected)) = in_flight.pop_front()
        {
            submission.wait()?;
            assert_eq!(probe.height()?, expected, "{way:?}");
        }
    }
    Ok(steps() - start)
}

#[test]
fn a_frame_takes_the_same_steps_among_few_meshes_and_among_many() -> Result<()> {
    for way in [Way::Direct, Way::ClassicWithSet, Way::ClassicWithHeap, Way::Explicit] {
        let (few, many) = (steps_of_frames(way, 20)?, steps_of_frames(way, 10_000)?);
        // The shape of a heap's history depends on where its entries lie.
        assert!(
            few > 0 && many < 2 * few && many < 5000,
            "{way:?}: {few} steps among 20, and {many} among 10,000"
        );
    }
    Ok(())
}

/// A world that a random program uses and misuses.
struct World {
    device: Device,
    classic: [Queue; 2],
    explicit: ExplicitQueue,
    set: ResidencySet,
    heap: Heap,
    /// The last three are in the heap, and the last of those is an alias of the one before.
    meshes: Vec<AccelerationStructure>,
    /// Another alias of that mesh.
    alias: Buffer,
    /// A group of meshes, a scene of the group and of meshes, and a scene that names meshes by their ids.
    parents: Vec<AccelerationStructure>,
    /// For a scene: two records, and others that name its third child. Then the records with ids.
    records: [Buffer; 3],
    vertices: Buffer,
    submissions: Vec<Submission>,
    tracer: Option<Tracer>,
}

impl World {
    fn new() -> Result<Self> {
        let (device, scratch) = (device(), &mut [0; CAPACITY]);
        let heap = device.heap(2 * CAPACITY, HeapType::Placement, Tracking::Tracked)?;
        let lone = || (0..3).map(|_| device.structure(CAPACITY));
        let placed = [0, CAPACITY, CAPACITY].map(|offset| heap.structure_at(CAPACITY, offset));
        let (meshes, parents) =
            (lone().chain(placed).collect::<Result<Vec<_>>>()?, lone().collect::<Result<Vec<_>>>()?);
        (0..)
            .zip(meshes.iter().chain(&parents))
            .for_each(|(number, structure)| structure.set_label(&format!("s{number}")));
        device.untrack(&meshes[1])?;
        for mesh in &meshes[..5] {
            mesh.build(&triangles(bytemuck::bytes_of(&triangle(1.0)), 1), scratch)?;
        }
        let ids = [2, 3].map(|mesh| IndirectInstance::new(meshes[mesh].resource_id()));
        let world = Self {
            classic: [device.queue(), device.queue()],
            explicit: device.explicit_queue(),
            set: device.residency_set(),
            alias: heap.buffer_at(8, CAPACITY)?,
            records: [
                device.buffer_from(&[0, 1].map(Instance::new))?,
                device.buffer_from(&[0, 2].map(Instance::new))?,
                device.buffer_from(&ids)?,
            ],
            vertices: device.buffer_from(&triangle(2.0))?,
            submissions: Vec::new(),
            tracer: None,
            device,
            heap,
            meshes,
            parents,
        };
        world.set.add_many(world.meshes.iter().chain(&world.parents))?;
        world.set.add_many(world.records.iter().chain([&world.alias, &world.vertices]))?;
        world.set.commit();
        world.explicit.add_residency_set(&world.set).and(world.classic[0].add_residency_set(&world.set))?;
        run(&world.device, |encoder| {
            encoder.use_resources(&world.meshes)?;
            (0..3).try_for_each(|parent| world.build(encoder, parent, 0))
        })?;
        Ok(world)
    }

    /// A buffer that no other command uses.
    fn spare(&self, length: usize) -> Result<Buffer> {
        let buffer = self.device.buffer(length)?;
        self.set.add(&buffer).map(|()| self.set.commit()).map(|()| buffer)
    }

    fn build(&self, encoder: &mut Encoder, parent: usize, variant: usize) -> Result<()> {
        let Self { meshes, parents, records, .. } = self;
        let descriptor = match parent {
            0 => over(&[&meshes[variant], &meshes[4]], &records[0], InstanceType::UserId),
            1 => over(&[&parents[0], &meshes[2], &meshes[3]], &records[variant], InstanceType::UserId),
            _ => over(&[], &records[2], InstanceType::Indirect),
        };
        encoder.build(&parents[parent], &descriptor, self.spare(CAPACITY)?.range(..))
    }

    fn encode(&self, encoder: &mut Encoder, random: &mut Rng) -> Result<()> {
        let Self { meshes, parents, records, .. } = self;
        let (mesh, parent, variant) = (&meshes[random.usize(..6)], random.usize(..3), random.usize(..2));
        let (descriptor, changes) = (triangles(self.vertices.range(..), 1), [Change::instance(1)]);
        match random.u8(..40) {
            0..3 => encoder.refit(mesh, &descriptor, None),
            3..6 => encoder.build(mesh, &descriptor, self.spare(CAPACITY)?.range(..)),
            6 => encoder.fill_buffer(self.alias.range(..), 0),
            7 => encoder.write_compacted_size(&meshes[0], self.alias.range(..)),
            8 => self.build(encoder, parent, variant),
            9 => encoder.copy(&parents[0], &parents[2]),
            10..12 => {
                encoder.refit_part(&parents[1], &over(&[], &records[variant], InstanceType::UserId), &changes)
            }
            12..14 => {
                encoder.refit_part(&parents[2], &over(&[], &records[2], InstanceType::Indirect), &changes)
            }
            14..24 => encoder.catch_up(&parents[parent]),
            _ => encoder.trace(
                &parents[parent],
                self.spare(size_of_val(&ray()))?.range(..),
                self.spare(256)?.range(..),
            ),
        }
    }

    fn allocation(&self, random: &mut Rng) -> Allocation {
        let mut structures = self.meshes.iter().chain(&self.parents);
        structures.nth(random.usize(..10)).map_or((&self.heap).into(), Into::into)
    }

    /// Returns when the commands have finished, which the host has not seen.
    fn commit(&mut self, random: &mut Rng) -> Result<()> {
        let queue = random.usize(..4);
        let encode = |encoder: &mut Encoder| {
            for _ in 0..if queue < 2 { random.usize(..20) } else { 0 } {
                encoder.use_resource(self.allocation(random))?;
            }
            (0..random.usize(1..4)).try_for_each(|_| {
                if queue >= 2 && random.u8(..4) > 0 {
                    encoder.consumer_barrier(BUILD | TRACE | BLIT, BUILD | TRACE | BLIT)?;
                    encoder.barrier(BUILD | TRACE | BLIT, BUILD | TRACE | BLIT)?;
                }
                self.encode(encoder, random)
            })
        };
        let submission = match self.classic.get(queue) {
            Some(queue) => commit(queue, encode)?,
            None => commit_explicit(&self.device, &self.explicit, encode)?,
        };
        let_finish(&submission);
        self.submissions.push(submission);
        Ok(())
    }

    /// Waits for all submissions, and returns what became of their commands.
    fn outcomes(&mut self) -> Vec<Result<()>> {
        let outcomes = self.submissions.drain(..).flat_map(|submission| submission.outcomes().unwrap());
        outcomes.map(|outcome| outcome.result.map(drop)).collect()
    }

    fn step(&mut self, random: &mut Rng) -> Vec<Result<()>> {
        let (mesh, parent) = (&self.meshes[random.usize(..6)], &self.parents[random.usize(..3)]);
        let corners = triangle(3.0);
        let descriptor = triangles(bytemuck::bytes_of(&corners), 1);
        vec![match random.u16(..400) {
            0 => self.heap.make_aliasable(mesh),
            1..4 => self.alias.write(0, &[0_u8]),
            4..8 => self.set.remove(self.allocation(random)),
            8..30 => self.set.add(self.allocation(random)),
            30..50 => mesh.build(&descriptor, &mut [0; CAPACITY]).map(drop),
            50..90 => self.parents.iter().try_for_each(|parent| parent.catch_up().map(drop)),
            90..130 => parent.tracer().map(|tracer| self.tracer = Some(tracer).filter(|_| random.bool())),
            130..220 => return self.tracer.take().map_or_else(|| self.outcomes(), |_| Vec::new()),
            _ => self.commit(random),
        }]
    }
}

/// Of several commands that conflict with an access, an error may name any. Ids differ from run to run.
fn comparable(error: Error) -> Error {
    match error {
        Error::InFlight { label, .. } => Error::InFlight { label, command: String::new() },
        Error::Race { second, resource, .. } => {
            Error::Race { first: String::new(), second, resource, remedy: String::new() }
        }
        Error::UnknownResource { label, instance, .. } => Error::UnknownResource { label, instance, id: 0 },
        other => other,
    }
}

fn results_of_program(seed: u64) -> Result<Vec<Result<()>>> {
    let (mut world, random) = (World::new()?, &mut Rng::with_seed(seed));
    let results: Vec<_> = (0..150).flat_map(|_| world.step(random)).collect();
    Ok(results.into_iter().chain(world.outcomes()).map(|result| result.map_err(comparable)).collect())
}

#[test]
fn random_programs_end_as_they_do_if_every_child_is_visited() -> Result<()> {
    let mut all = Vec::new();
    for seed in 0..100 {
        let (results, expected) =
            (results_of_program(seed)?, visiting_every_child(|| results_of_program(seed))?);
        assert_eq!(results.len(), expected.len(), "seed {seed}");
        for (number, (result, expected)) in results.iter().zip(&expected).enumerate() {
            assert_eq!(result, expected, "seed {seed}, result {number}");
        }
        all.extend(results);
    }
    macro_rules! assert_met {
        ($($error:ident),*) => {$(
            let count = all.iter().filter(|result| matches!(result, Err(Error::$error { .. }))).count();
            assert!(count > 10, "only {count} of {}", stringify!($error));
        )*};
    }
    assert_met!(Race, InFlight, NotResident, Pinned, Overwritten, Aliasable, Stale, DependencyFailed);
    assert!(all.iter().filter(|result| result.is_ok()).count() > all.len() / 3);
    Ok(())
}

#[test]
fn a_trace_finds_the_new_children_of_a_group_that_it_had_stopped_visiting() -> Result<()> {
    let world = World::new()?;
    let (scene, probe) = (&world.parents[1], Probe::new(&world.device)?);
    let trace = || commit(&world.classic[0], |encoder| probe.trace(encoder, scene));
    (0..3).try_for_each(|_| trace()?.wait())?;
    run(&world.device, |encoder| world.build(encoder, 0, 1).and(encoder.catch_up(scene)))?;
    (0..3).try_for_each(|_| trace()?.wait())?;

    let (submission, corners) = (trace()?, triangle(2.0));
    let refit = |mesh: usize| world.meshes[mesh].refit(&triangles(bytemuck::bytes_of(&corners), 1), &mut []);
    assert_error!(refit(1), Error::InFlight { command, .. } if command.starts_with("trace"));
    refit(0).and(submission.wait())
}

#[test]
fn a_tracer_has_a_write_of_any_child_refused_when_that_is_committed() -> Result<()> {
    let world = World::new()?;
    let (mesh, scene, scratch) = (&world.meshes[4], &world.parents[1], world.spare(CAPACITY)?);
    let tracer = scene.tracer().and(scene.tracer())?;
    world.alias.write(0, &[0_u8])?;
    let build = |encoder: &mut Encoder| {
        encoder.build(mesh, &triangles(world.vertices.range(..), 1), scratch.range(..))
    };
    assert_error!(run(&world.device, build), Error::Pinned { .. });
    // Had the build been let go and failed later, the heap would count the mesh as intact again.
    drop(tracer);
    assert_error!(scene.tracer(), Error::Overwritten { .. });
    Ok(())
}
