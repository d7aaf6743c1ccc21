//! Builds, refits, copies and instances structures from descriptors of arbitrary bytes.
//!
//! A command that fails must change nothing. After one that succeeds, the result must be valid, and give the
//! answers of a fresh build in another mode on another instruction set.

#![no_main]

mod answers;
mod describe;

use describe::{Describer, Recipe};
use libfuzzer_sys::fuzz_target;
use raykiln::testing::{InstructionSet, instruction_sets, with_instruction_set, with_small_build_caps};
use raykiln::{AccelerationStructure, Change, Descriptor, Error, Loader, RefitOptions, Result, Usage};
use raykiln_fuzz::input::Input;
use typed_arena::Arena;

/// Larger destinations would only measure the allocator.
const MOST_BYTES: usize = 1 << 22;

/// Everything about a structure that a failed command could have changed.
fn state(structure: &AccelerationStructure) -> Option<(Vec<u8>, Vec<u64>)> {
    let children = structure.children().ok()?;
    Some((raykiln::testing::bytes(structure), children.iter().map(|child| child.resource_id()).collect()))
}

/// Runs a command, and says whether it succeeded.
fn attempt<T>(used: [&AccelerationStructure; 2], command: impl FnOnce() -> Result<T>) -> bool {
    let before = used.map(state);
    let result = command();
    assert!(result.is_ok() || used.map(state) == before, "{:?} changed a structure", result.err());
    result.is_ok()
}

/// Another build mode, with the same masks.
fn other_mode(usage: Usage, input: &mut Input) -> Usage {
    (usage & Usage::EXTENDED_LIMITS) | (describe::usage(input) - Usage::EXTENDED_LIMITS)
}

struct Program<'a> {
    input: Input<'a>,
    structures: Vec<AccelerationStructure>,
    /// What each was built from.
    recipes: Vec<Recipe<'a>>,
    sets: Vec<InstructionSet>,
}

impl<'a> Program<'a> {
    fn step(&mut self) {
        let arena = Arena::new();
        let command = if self.structures.is_empty() { 0 } else { self.input.below(11) };
        let chosen = self.structures.len().saturating_sub(1 + self.input.below(4));
        let recipe = match command {
            0..4 => Recipe::new(&mut self.input, if command == 0 { 0 } else { chosen + 1 }),
            _ if self.input.rarely() => self.input.pick(&self.recipes),
            _ if self.input.below(4) == 3 => Recipe { retyping: self.input.byte(), ..self.recipes[chosen] },
            _ => self.recipes[chosen],
        };
        let (structures, contents) = (self.structures.clone(), self.input);
        let describe = |usage, input: &mut Input| {
            Describer { shape: recipe.shape, retyping: recipe.retyping, contents: input, arena: &arena }
                .describe(&structures[..recipe.children], usage)
        };
        let descriptor = describe(recipe.usage, &mut self.input);
        let result = match command {
            0..4 => self.build(&descriptor, recipe),
            4..7 => self.refit(chosen, &descriptor),
            7 => self.copy(chosen),
            _ => self.refit_part(chosen, &descriptor),
        };
        let Some((structure, is_as_described)) = result else { return };
        let twin = is_as_described.then(|| {
            let descriptor = describe(other_mode(recipe.usage, &mut self.input), &mut { contents });
            with_instruction_set(self.input.pick(&self.sets), || {
                AccelerationStructure::new(&descriptor).unwrap()
            })
        });
        self.check(&structure, twin);
    }

    /// A new structure of about this capacity, or rarely one that is in use.
    fn destination(&mut self, capacity: usize) -> Option<AccelerationStructure> {
        if self.input.below(16) == 11 && !self.structures.is_empty() {
            return Some(self.input.pick(&self.structures));
        }
        let capacity = self.input.usually(capacity);
        (capacity <= MOST_BYTES).then(|| AccelerationStructure::with_capacity(capacity).unwrap())
    }

    fn keep(&mut self, structure: &AccelerationStructure, recipe: Recipe<'a>) {
        match self.structures.iter().position(|known| known.resource_id() == structure.resource_id()) {
            Some(position) => self.recipes[position] = recipe,
            None => {
                self.structures.push(structure.clone());
                self.recipes.push(recipe);
            }
        }
    }

    // Each command gives its destination, and whether that holds all that the descriptor says.

    fn build(
        &mut self,
        descriptor: &Descriptor<&[u8]>,
        recipe: Recipe<'a>,
    ) -> Option<(AccelerationStructure, bool)> {
        let sizes = descriptor.sizes().ok().filter(|sizes| sizes.build_scratch <= MOST_BYTES)?;
        let (destination, start) = (self.destination(sizes.structure)?, self.input.below(64));
        let length = sizes.build_scratch.saturating_sub(self.input.rarely().into());
        let scratch = &mut vec![self.input.byte(); start + length][start..];
        attempt([&destination; 2], || destination.build(descriptor, scratch)).then(|| {
            self.keep(&destination, recipe);
            (destination, true)
        })
    }

    fn refit(
        &mut self,
        chosen: usize,
        descriptor: &Descriptor<&[u8]>,
    ) -> Option<(AccelerationStructure, bool)> {
        let source = self.structures[chosen].clone();
        let options = RefitOptions::from_bits_retain(self.input.pick(&[3, 3, 3, 3, 0, 1, 2, 4]));
        let destination = if self.input.flag() {
            self.destination(source.compacted_size().unwrap())?
        } else {
            source.clone()
        };
        let refit = || {
            let report = source.refit_with(descriptor, options, Some(&destination), &mut [])?;
            assert!(report.degradation > 0.0, "{report:?}");
            Ok(())
        };
        attempt([&source, &destination], refit).then(|| {
            self.keep(&destination, self.recipes[chosen]);
            (destination, options == RefitOptions::all())
        })
    }

    /// Names some parts, and perhaps the rest in a second call.
    fn refit_part(
        &mut self,
        chosen: usize,
        descriptor: &Descriptor<&[u8]>,
    ) -> Option<(AccelerationStructure, bool)> {
        let structure = self.structures[chosen].clone();
        let statistics = structure.statistics().ok()?;
        let change = |input: &mut Input| {
            let (start, geometry) = (input.below(8) as u32, input.below(statistics.geometries + 1) as u32);
            let range = start..start + input.below(4) as u32;
            match input.below(4) {
                _ if (statistics.levels > 1) != input.rarely() => Change::Instances(range),
                0 => Change::Geometry(geometry),
                1 => Change::Primitives { geometry, range },
                _ => Change::Vertices { geometry, range },
            }
        };
        let some: Vec<_> = (0..self.input.below(4)).map(|_| change(&mut self.input)).collect();
        let has_refitted = match some.is_empty() {
            true => attempt([&structure; 2], || structure.catch_up()),
            false => attempt([&structure; 2], || structure.refit_part(descriptor, &some)),
        };
        let all: Vec<_> = match statistics.levels {
            1 => (0..statistics.geometries as u32).map(Change::Geometry).collect(),
            _ => vec![Change::Instances(0..statistics.primitives as u32)],
        };
        // Whatever has left out its data or its children does not describe the result.
        let is_whole = self.input.flag()
            && structure.compacted().is_ok_and(|copy| copy.refit(descriptor, &mut []).is_ok())
            && attempt([&structure; 2], || structure.refit_part(descriptor, &all));
        (has_refitted || is_whole).then_some((structure, is_whole))
    }

    fn copy(&mut self, chosen: usize) -> Option<(AccelerationStructure, bool)> {
        let source = self.structures[chosen].clone();
        let destination = self.destination(source.compacted_size().unwrap())?;
        attempt([&source, &destination], || source.copy_and_compact(&destination)).then(|| {
            assert!(state(&source) == state(&destination));
            self.keep(&destination, self.recipes[chosen]);
            (destination, false)
        })
    }

    fn check(&mut self, structure: &AccelerationStructure, twin: Option<AccelerationStructure>) {
        let file = match structure.to_bytes() {
            Err(Error::Stale { .. }) if twin.is_none() => return,
            file => file.unwrap(),
        };
        structure.validate().unwrap();
        // Nesting multiplies the work of a ray, which the loader can limit.
        match Loader::new().max_work(1000).read_bytes(&file) {
            Err(Error::LimitExceeded { .. }) => return,
            loaded => assert!(state(&loaded.unwrap()).unwrap().0 == state(structure).unwrap().0),
        }
        let questions = answers::Questions::new(&mut self.input, structure);
        let tracer = questions.tracer(structure);
        questions.check_ways_agree(&tracer);
        if let Some(twin) = twin {
            let other = with_instruction_set(self.input.pick(&self.sets), || questions.tracer(&twin));
            questions.check_same(&tracer, &other);
        }
    }
}

fuzz_target!(init: raykiln_fuzz::use_one_thread(), |bytes: &[u8]| {
    let mut program =
        Program { input: Input(bytes), structures: Vec::new(), recipes: Vec::new(), sets: instruction_sets() };
    for _ in 0..6 {
        if !program.input.is_empty() {
            let (set, has_small_caps) = (program.input.pick(&program.sets), program.input.below(4) == 3);
            with_instruction_set(set, || match has_small_caps {
                true => with_small_build_caps(|| program.step()),
                false => program.step(),
            });
        }
    }
});
