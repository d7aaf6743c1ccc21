//! Changes files at random, repairs their checksums, and uses whatever loads in every way. Nothing may
//! panic or hang, and debug assertions watch the unchecked reads.
//!
//! `RAYKILN_MUTATIONS=N` tries N mutants of each sample. CI tries more than the default.

use fastrand::Rng;
use raykiln::AccelerationStructure;
use raykiln::testing::{instruction_sets, with_instruction_set};
use rayon::prelude::*;

use crate::abuse::{mutate_words, rays, use_in_every_way};
use crate::raw::{self, Parts, RawFile, repair_checksum};
use crate::samples;

fn mutant(rng: &mut Rng, original: &RawFile) -> Vec<u8> {
    let mut file = original.clone();
    for _ in 0..rng.choice([1, 1, 1, 2, 4]).unwrap() {
        let number = rng.usize(..file.0.len());
        let (pristine, bytes) = (&original.0[number], &mut file.0[number].bytes);
        let range = if pristine.tag == *b"BLCK" {
            let Parts { nodes, leaves, table, data } = Parts::of(&pristine.bytes);
            let children = rng.choice(raw::child_words(&pristine.bytes)).unwrap() / 32 * 32;
            let parts = [0..128, nodes, children..children + 32, leaves.clone(), leaves, table, data];
            rng.choice(parts).unwrap()
        } else {
            0..bytes.len()
        };
        mutate_words(rng, bytes, range);
    }
    let [first, second] = [(); 2].map(|()| rng.usize(..file.0.len()));
    match rng.u32(..40) {
        0 => file.0.swap(first, second),
        1 => file.0[first] = file.0[second].clone(),
        2 => drop(file.0.remove(first)),
        3 => file.0[first].bytes.truncate(rng.usize(..400)),
        _ => {}
    }
    let mut bytes = file.to_bytes();
    if rng.u32(..40) == 0 {
        mutate_words(rng, &mut bytes, 0..64);
        repair_checksum(&mut bytes);
    }
    bytes
}

/// Names the mutant that is under test when a panic unwinds.
struct Witness(&'static str, u64);

impl Drop for Witness {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("sample {}, seed {}", self.0, self.1);
        }
    }
}

#[test]
fn whatever_loads_can_be_used_in_every_way() {
    let mutants = std::env::var("RAYKILN_MUTATIONS").map_or(300, |count| count.parse().unwrap());
    let sets = instruction_sets();
    let hits = samples::all().into_par_iter().map(|(name, sample)| {
        let (original, rays) = (RawFile::of(&sample.build()), rays(&sample));
        let (mut loaded, mut hits) = (0, 0);
        for seed in 0..mutants {
            let (_witness, rng) = (Witness(name, seed), &mut Rng::with_seed(seed));
            with_instruction_set(sets[seed as usize % sets.len()], || {
                if let Ok(structure) = AccelerationStructure::from_bytes(&mutant(rng, &original)) {
                    loaded += 1;
                    hits += use_in_every_way(&structure, &sample, &rays, rng);
                }
            });
        }
        assert!((mutants / 10..mutants * 9 / 10).contains(&loaded), "{loaded} mutants of {name} load");
        hits as u64
    });
    assert!(hits.sum::<u64>() > mutants);
}
