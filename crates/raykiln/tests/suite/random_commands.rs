//! Seeded random sequences of commands, right and wrong, against a model of what each structure holds.

use std::collections::BTreeSet;

use fastrand::Rng;
use raykiln::testing::{bytes, instruction_sets, with_instruction_set};
use raykiln::{AccelerationStructure, Error, RefitOptions, Result, Usage};

use crate::support::harness::{Context, assert_holds};
use crate::support::random::{self, one_in, pick};
use crate::support::scene::Scene;
use crate::support::{assert_error, meshes, rays};

/// The one command that makes no parent stale.
const DATA_REFIT: &str = "refit of the data in place";

#[derive(Clone)]
struct Contents {
    /// With the children as they were when this was built or refitted.
    scene: Scene,
    usage: Usage,
    /// The slot of each child, and its version at that time if an instance names it.
    children: Vec<(usize, Option<u32>)>,
    /// A capacity that is certain to hold this.
    size: usize,
}

struct Slot {
    structure: AccelerationStructure,
    contents: Option<Contents>,
    version: u32,
}

/// The errors that a command has earned. If there are several, it may report any of them.
#[derive(Debug, Default)]
struct Faults {
    certain: Vec<&'static str>,
    /// Where the promises allow both success and this error.
    allowed: Vec<&'static str>,
}

impl Faults {
    fn expect(&mut self, name: &'static str, condition: bool) {
        self.certain.extend(condition.then_some(name));
    }

    fn allow(&mut self, name: &'static str, condition: bool) {
        self.allowed.extend(condition.then_some(name));
    }
}

struct Model {
    rng: Rng,
    slots: Vec<Slot>,
    outcomes: BTreeSet<&'static str>,
}

impl Model {
    fn add_slot(&mut self, capacity: usize) -> usize {
        let structure = AccelerationStructure::with_capacity(capacity).unwrap();
        self.slots.push(Slot { structure, contents: None, version: 0 });
        self.slots.len() - 1
    }

    fn any_slot(&mut self) -> usize {
        self.rng.usize(..self.slots.len())
    }

    /// Nearly always a slot that holds something.
    fn source(&mut self) -> usize {
        let tries = [(); 6].map(|()| self.any_slot());
        tries.into_iter().find(|&slot| self.slots[slot].contents.is_some()).unwrap_or(tries[0])
    }

    fn children(&self, slot: usize) -> &[(usize, Option<u32>)] {
        self.slots[slot].contents.as_ref().map_or(&[], |contents| &contents.children)
    }

    fn reaches(&self, from: usize, to: usize) -> bool {
        from == to || self.children(from).iter().any(|&(child, _)| self.reaches(child, to))
    }

    /// Whether a tracer of `from` holds `to`.
    fn pins(&self, from: usize, to: usize) -> bool {
        from == to
            || self.children(from).iter().any(|&(child, version)| version.is_some() && self.pins(child, to))
    }

    fn is_stale(&self, slot: usize) -> bool {
        self.children(slot).iter().any(|&(child, version)| {
            version.is_some_and(|version| self.slots[child].version != version || self.is_stale(child))
        })
    }

    /// What a slot that is not stale holds, with the per-primitive data that its children have now.
    fn scene(&self, slot: usize) -> Scene {
        let mut scene = self.slots[slot].contents.as_ref().unwrap().scene.clone();
        if let Scene::Instances { children, .. } = &mut scene {
            for (child, &(slot, version)) in children.iter_mut().zip(self.children(slot)) {
                if version.is_some() {
                    *child = self.scene(slot);
                }
            }
        }
        scene
    }

    fn handles(&self, contents: &Contents) -> Vec<AccelerationStructure> {
        contents.children.iter().map(|&(child, _)| self.slots[child].structure.clone()).collect()
    }

    /// Points a group of instances at the given slots as they are now.
    fn adopt(&self, contents: &mut Contents, slots: &[usize], faults: &mut Faults) {
        let Scene::Instances { children, instances, .. } = &mut contents.scene else { return };
        children.clear();
        contents.children.clear();
        for (position, &slot) in (0..).zip(slots) {
            let is_used = instances.iter().any(|instance| instance.child == position);
            faults.expect("NotBuilt", is_used && self.slots[slot].contents.is_none());
            faults.allow("Stale", is_used && self.is_stale(slot));
            let child = self.slots[slot].contents.as_ref().filter(|_| is_used);
            children.push(child.map_or(Scene::Triangles(Vec::new()), |child| child.scene.clone()));
            contents.children.push((slot, is_used.then_some(self.slots[slot].version)));
        }
    }

    /// Runs a command that would put `contents` into `destination`, and compares everything with the model.
    fn run(
        &mut self,
        name: &'static str,
        destination: usize,
        contents: Contents,
        mut faults: Faults,
        command: impl FnOnce(&AccelerationStructure) -> Result<()>,
    ) {
        faults.expect("Cycle", contents.children.iter().any(|&(child, _)| self.reaches(child, destination)));
        let pinned = self.any_slot();
        let tracer = one_in(&mut self.rng, 6).then(|| self.slots[pinned].structure.tracer().ok()).flatten();
        faults.expect("Pinned", tracer.is_some() && self.pins(pinned, destination));
        let _context = Context(format!("{name} into slot {destination}, with {faults:?}"));

        let snapshot = |slot: &Slot| slot.contents.is_some().then(|| bytes(&slot.structure));
        let mut before: Vec<_> = self.slots.iter().map(snapshot).collect();
        let set = pick(&mut self.rng, &instruction_sets());
        match with_instruction_set(set, || command(&self.slots[destination].structure)) {
            Ok(()) => {
                assert!(faults.certain.is_empty(), "the command succeeded");
                let slot = &mut self.slots[destination];
                (slot.contents, slot.version) =
                    (Some(contents), slot.version + u32::from(name != DATA_REFIT));
                before[destination] = snapshot(slot);
                self.outcomes.insert(name);
            }
            Err(error) => {
                let mut earned = faults.certain.iter().chain(&faults.allowed);
                let fault = earned.find(|name| format!("{error:?}").starts_with(**name));
                self.outcomes.insert(fault.unwrap_or_else(|| panic!("unexpected {error:?}")));
            }
        }
        assert!(self.slots.iter().map(snapshot).eq(before), "a structure changed that should not have");
        for slot in 0..self.slots.len() {
            self.inspect(slot, slot == destination || slot == pinned);
        }
    }

    fn inspect(&mut self, slot: usize, with_rays: bool) {
        let _context = Context(format!("slot {slot}"));
        let Slot { structure, contents, .. } = &self.slots[slot];
        match contents {
            None => assert_error!(structure.tracer(), Error::NotBuilt { .. }),
            Some(_) if self.is_stale(slot) => {
                assert_error!(structure.tracer(), Error::Stale { .. });
                assert!(matches!(structure.validate(), Ok(()) | Err(Error::Stale { .. })));
                self.outcomes.insert("stale parent");
            }
            Some(_) => {
                let scene = &self.scene(slot);
                let statistics = structure.statistics().unwrap();
                assert_eq!((statistics.primitives, statistics.inactive), scene.counts());
                let rays = if with_rays { rays::aimed(&mut self.rng, scene, 24) } else { Vec::new() };
                assert_holds(structure, scene, &rays);
            }
        }
    }

    fn build(&mut self) {
        let (destination, slots) = (self.any_slot(), [self.source(), self.source()]);
        let rng = &mut self.rng;
        let usage = random::hints(rng) | if one_in(rng, 5) { Usage::empty() } else { Usage::REFIT };
        let scene = if rng.bool() {
            random::scene(rng, 1)
        } else {
            let count = rng.usize(..4);
            Scene::Instances {
                children: vec![],
                instances: random::instances(rng, count, 2),
                wide_masks: rng.bool(),
            }
        };
        let (mut contents, mut faults) =
            (Contents { scene, usage, children: vec![], size: 0 }, Faults::default());
        self.adopt(&mut contents, &slots, &mut faults);
        contents.scene.clone().describe(&self.handles(&contents), usage, |descriptor| {
            let sizes = descriptor.sizes().unwrap();
            contents.size = sizes.structure;
            let mut scratch = vec![self.rng.u8(..); sizes.build_scratch];
            faults.expect("ScratchTooSmall", one_in(&mut self.rng, 12) && scratch.pop().is_some());
            faults.expect(
                "DestinationTooSmall",
                self.slots[destination].structure.capacity() < sizes.structure,
            );
            self.run("build", destination, contents, faults, |into| {
                into.build(descriptor, &mut scratch).map(drop)
            });
        });
    }

    fn refit(&mut self, source: usize, mut contents: Contents) {
        let destination = if self.rng.bool() { source } else { self.any_slot() };
        let mut faults = self.room_for(source, destination, contents.size);
        faults.expect("NotRefittable", !contents.usage.contains(Usage::REFIT));
        let options = RefitOptions::from_bits_truncate(pick(&mut self.rng, &[0, 1, 2, 3, 3]));
        let mut slots: Vec<_> = contents.children.iter().map(|&(child, _)| child).collect();
        if !slots.is_empty() && one_in(&mut self.rng, 3) {
            slots[0] = self.source();
        }
        if let Scene::Instances { instances, .. } = &mut contents.scene {
            *instances = random::instances(&mut self.rng, instances.len(), slots.len());
        }
        self.adopt(&mut contents, &slots, &mut faults);

        let rng = &mut self.rng;
        let mut given = match &mut contents.scene {
            Scene::Instances { .. } => contents.scene.clone(),
            Scene::Triangles(geometries) => {
                let changed: Vec<_> =
                    geometries.iter().map(|geometry| random::changed(rng, geometry)).collect();
                for (kept, new) in geometries.iter_mut().zip(changed.clone()) {
                    if options.contains(RefitOptions::VERTEX_DATA) {
                        kept.mesh = new.mesh;
                    }
                    if options.contains(RefitOptions::PER_PRIMITIVE_DATA) {
                        kept.data = new.data;
                    }
                }
                Scene::Triangles(changed)
            }
        };
        if one_in(rng, 10) {
            faults.expect("RefitMismatch", true);
            match &mut given {
                Scene::Triangles(geometries) => geometries.push(meshes::unit_triangle().into()),
                Scene::Instances { instances, .. } => instances.extend(random::instances(rng, 1, 1)),
            }
        }
        let from = self.slots[source].structure.clone();
        let moves = options.contains(RefitOptions::VERTEX_DATA) || matches!(given, Scene::Instances { .. });
        let name = match (source == destination, moves) {
            (true, true) => "refit in place",
            (true, false) => DATA_REFIT,
            (false, _) => "refit into another",
        };
        given.describe(&self.handles(&contents), contents.usage, |descriptor| {
            let refit = |into: &_| from.refit_with(descriptor, options, Some(into), &mut []).map(drop);
            self.run(name, destination, contents, faults, refit);
        });
    }

    fn copy(&mut self, source: usize, mut contents: Contents, compact: bool) {
        let from = self.slots[source].structure.clone();
        if compact {
            contents.size = from.compacted_size().unwrap();
        }
        let fresh = self.slots.len() < 10 && one_in(&mut self.rng, 3);
        let destination = if fresh { self.add_slot(contents.size) } else { self.any_slot() };
        let mut faults = self.room_for(source, destination, contents.size);
        faults.expect("SameStructure", source == destination);
        faults.allow("Stale", self.is_stale(source));
        if compact {
            self.run("compact", destination, contents, faults, |into| from.copy_and_compact(into));
        } else {
            self.run("copy", destination, contents, faults, |into| from.copy(into));
        }
    }

    /// What is copied or refitted needs at least its compacted size, and at most `size`.
    fn room_for(&self, source: usize, destination: usize, size: usize) -> Faults {
        let (mut faults, capacity) = (Faults::default(), self.slots[destination].structure.capacity());
        faults
            .expect("DestinationTooSmall", capacity < self.slots[source].structure.compacted_size().unwrap());
        faults.allow("DestinationTooSmall", capacity < size && source != destination);
        faults
    }
}

#[test]
fn structures_follow_the_model() {
    let mut outcomes = BTreeSet::new();
    for seed in 0..60 {
        let mut model = Model { rng: Rng::with_seed(seed), slots: Vec::new(), outcomes };
        for capacity in [1 << 17, 1 << 17, 1 << 17, 1 << 17, 4000] {
            model.add_slot(capacity);
        }
        for step in 0..80 {
            let _context = Context(format!("seed {seed}, step {step}"));
            let source = model.source();
            match (model.rng.u32(..10), model.slots[source].contents.clone()) {
                (0..4, Some(contents)) => model.refit(source, contents),
                (kind @ 4..7, Some(contents)) => model.copy(source, contents, kind > 4),
                _ => model.build(),
            }
        }
        outcomes = model.outcomes;
    }
    let commands =
        ["build", DATA_REFIT, "refit in place", "refit into another", "copy", "compact", "stale parent"];
    let size_errors = ["DestinationTooSmall", "ScratchTooSmall"];
    let state_errors = ["NotBuilt", "NotRefittable", "RefitMismatch", "SameStructure", "Cycle", "Pinned"];
    for outcome in [&commands[..], &size_errors, &state_errors].concat() {
        assert!(outcomes.contains(outcome), "no sequence reached {outcome}");
    }
}
