//! Loads an `.rkas` file, then traces, probes, copies, instances and refits what it holds.

#![no_main]

#[path = "../../crates/raykiln/tests/files/abuse.rs"]
mod abuse;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../crates/raykiln/tests/files/raw.rs"]
mod raw;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../crates/raykiln/tests/files/samples.rs"]
mod samples;

use std::sync::LazyLock;

use fastrand::Rng;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{Loader, Ray};
use samples::Sample;

/// What a seed was made from, which gives rays that hit it and descriptors that refit it.
struct Source {
    sample: Sample,
    file: Vec<u8>,
    rays: Vec<Ray>,
}

static SOURCES: LazyLock<Vec<Source>> = LazyLock::new(|| {
    let source = |(_, sample): (_, Sample)| Source {
        file: sample.build().to_bytes().unwrap(),
        rays: abuse::rays(&sample),
        sample,
    };
    samples::all().into_iter().map(source).collect()
});

fn nearest_source(file: &[u8]) -> &'static Source {
    let distance = |source: &&Source| {
        let differing = source.file.iter().zip(file).skip(64).take(32).filter(|(a, b)| a != b);
        (source.file.len().abs_diff(file.len()), differing.count())
    };
    SOURCES.iter().min_by_key(distance).unwrap()
}

/// A stream may go on after the file, but otherwise loads as bytes do.
fn load(file: &[u8]) -> Option<raykiln::AccelerationStructure> {
    let (loader, mut stream) = (Loader::new().max_work(2000), file);
    let is_streamed = loader.read_from(&mut stream).is_ok() && stream.is_empty();
    let loaded = loader.read_bytes(file).ok();
    assert_eq!(loaded.is_some(), is_streamed);
    loaded
}

fn run(input: &[u8]) {
    let mut file = input.to_vec();
    if file.len() >= 56 {
        // The header's unused bytes hold the choices. One of them lets a false length stand.
        if file[24] != 0xff {
            let length = (file.len() - 56) / 64 * 64 + 56;
            file.truncate(length);
            raw::set_word(&mut file, 16, length as u32);
        }
        raw::repair_checksum(&mut file);
    }
    let Some(structure) = load(&file) else { return };
    let (source, sets) = (nearest_source(&file), instruction_sets());
    let rng = &mut Rng::with_seed(raw::word(&file, 28).into());

    // One of the two packets or, for speed, a part of it. Then a few of the probes and odd rays that follow them.
    let beam = &source.rays[64 * rng.usize(..2)..][..if rng.bool() { 64 } else { 8 }];
    let others = (0..8).map(|_| source.rays[rng.usize(128..source.rays.len())]);
    let rays: Vec<Ray> = beam.iter().copied().chain(others).collect();
    if let Some(scene) = raykiln_scene::internal::recover(&structure).unwrap() {
        raykiln_fuzz::scenes::check(&scene);
    }
    with_instruction_set(sets[usize::from(file[25]) % sets.len()], || {
        abuse::use_in_every_way(&structure, &source.sample, &rays, rng);
    });
}

fuzz_target!(init: raykiln_fuzz::use_one_thread(), |input: &[u8]| run(input));

// Most of libFuzzer's own changes move bytes, which no file survives.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let rng = &mut Rng::with_seed(seed.into());
    match rng.u32(..8) {
        0 => return fuzzer_mutate(data, size, max_size),
        1 if size >= 32 => data[rng.usize(25..32)] = rng.u8(..),
        _ => abuse::mutate_words(rng, data, 0..size),
    }
    size.min(max_size)
});
