//! Builds, refits, copies and instances structures from descriptors of arbitrary bytes.
//!
//! A command that fails must change nothing. After one that succeeds, the result must be valid, and give the
//! answers of a fresh build in another mode on another instruction set.

#![no_main]

mod answers;
mod describe;

use describe::{Describer, Recipe};
use libfuzzer_sys::fuzz_target;
use raykiln::testing::{InstructionSet, instruction_sets, with_instruction_set};
use raykiln::{AccelerationStructure, Descriptor, Error, Loader, RefitOptions, Result, Usage};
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
        let command = if self.structures.is_empty() { 0 } else { self.input.below(8) };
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
            _ => self.copy(chosen),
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
            with_instruction_set(program.input.pick(&program.sets), || program.step());
        }
    }
});
