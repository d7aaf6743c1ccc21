//! One model as the reference encoders of meshopt and Draco write it; `fixtures/README.md` says how.

use glam::Vec3;
use raykiln_scene::Scene;

use crate::{assert_refused, load};

const PLAIN: &[u8] = include_bytes!("../fixtures/sheet.glb");
const DRACO: &[u8] = include_bytes!("../fixtures/sheet-draco.glb");
const MESHOPT: [&[u8]; 2] = [
    include_bytes!("../fixtures/sheet-meshopt-ext.glb"),
    include_bytes!("../fixtures/sheet-meshopt-khr.glb"),
];

fn triangles(scene: &Scene) -> Vec<[Vec3; 3]> {
    let mesh = scene.flatten().unwrap();
    mesh.indices.iter().map(|triangle| triangle.map(|index| mesh.positions[index as usize].into())).collect()
}

#[test]
fn compressed_files_have_the_plain_ones_triangles_in_every_pose() {
    for (number, bytes) in MESHOPT.into_iter().chain([DRACO]).enumerate() {
        let mut scenes = [PLAIN, bytes].map(|bytes| load("a.glb", bytes).unwrap());
        for seconds in [0.0, 0.5, 1.0] {
            scenes.iter_mut().for_each(|scene| scene.pose(0, seconds).unwrap());
            let [plain, decoded] = scenes.each_ref().map(triangles);
            assert_eq!(plain.len(), decoded.len());
            // Encoders quantise, reorder the triangles, and may start each at another corner.
            for expected in plain {
                let is_same = |found: &[Vec3; 3]| {
                    (0..3).any(|turn| {
                        (0..3).all(|corner| found[(corner + turn) % 3].abs_diff_eq(expected[corner], 0.02))
                    })
                };
                assert!(decoded.iter().any(is_same), "file {number} lacks {expected:?} at {seconds} s");
            }
        }
    }
}

#[test]
fn a_damaged_stream_gives_an_error_or_a_sound_mesh() {
    for bytes in MESHOPT.into_iter().chain([DRACO]) {
        let data_start = 28 + u32::from_le_bytes(bytes[12..16].try_into().unwrap()) as usize;
        let mut refusals = 0;
        for place in (data_start..bytes.len()).step_by(5) {
            let mut damaged = bytes.to_vec();
            damaged[place] ^= 0xa5;
            match load("a.glb", damaged) {
                Ok(scene) => assert_eq!(triangles(&scene).len() as u64, scene.triangle_count()),
                Err(_) => refusals += 1,
            }
        }
        assert!(refusals > 0);
    }
}

#[test]
fn a_meshopt_count_that_the_stream_does_not_bear_out_is_refused() {
    for bytes in MESHOPT {
        let (from, to) = (b"\"ATTRIBUTES\",\"count\":289", b"\"ATTRIBUTES\",\"count\":9e7");
        let place = bytes.windows(from.len()).position(|window| window == from).unwrap();
        let lying = [&bytes[..place], to, &bytes[place + from.len()..]].concat();
        assert_refused("a.glb", lying, "cannot decode the meshopt stream of buffer view");
    }
}
