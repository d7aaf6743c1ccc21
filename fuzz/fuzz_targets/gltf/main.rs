//! Loads a glTF or GLB file, plays its animations, and builds and refits it if it is small.

#![no_main]

mod mutate;

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use raykiln::Usage;
use raykiln_fuzz::scenes::{self, Upload};
use raykiln_scene::Scene;

thread_local!(static UPLOAD: Upload = Upload::new(&["gltf"]));

/// The bits of the vertices in the world.
fn corners(scene: &Scene) -> Vec<u32> {
    let flat = scene.flatten().unwrap();
    assert_eq!(flat.indices.len() as u64, scene.triangle_count());
    // The sign and the payload of a NaN are left open.
    flat.positions
        .as_flattened()
        .iter()
        .map(|value| if value.is_nan() { !0 } else { value.to_bits() })
        .collect()
}

fn play(mut scene: Scene) {
    let vertices = scene.meshes().iter().flat_map(|mesh| &mesh.geometries).map(|mesh| mesh.positions.len());
    let is_small = scene.triangle_count() <= 64 && vertices.sum::<usize>() <= 256;
    let mut structures = is_small.then(|| scene.build(Usage::REFIT).unwrap());
    for animation in 0..scene.animations().len().min(3) {
        let duration = scene.animations()[animation].duration();
        if let Err(cause) = scene.pose(animation, 0.4 * duration) {
            scenes::check_message(&cause.to_string());
            continue;
        }
        let first = is_small.then(|| corners(&scene));
        for seconds in [f64::NAN, f64::INFINITY, 0.4 * duration] {
            scene.pose(animation, seconds).unwrap();
        }
        scenes::check(&scene);
        if let Some(structures) = &mut structures {
            assert!(first == Some(corners(&scene)), "a pose depends on those before it");
            structures.update(&scene).unwrap();
            structures.root.validate().unwrap();
        }
    }
}

fuzz_target!(init: raykiln_fuzz::use_one_thread(), |bytes: &[u8]| UPLOAD.with(|upload| {
    upload.write(bytes);
    if let Some(scene) = scenes::load(&upload.path("gltf")) {
        play(scene);
    }
}));

fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    match mutate::file(&data[..size], &mut fastrand::Rng::with_seed(seed.into())) {
        Some(file) if file.len() <= max_size => {
            data[..file.len()].copy_from_slice(&file);
            file.len()
        }
        _ => libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
});
