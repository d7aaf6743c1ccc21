//! Coordinates far from zero.

use raykiln::{Ray, Usage};
use raykiln_scene::{Origin, Scene};
use serde_json::json;

use crate::gltf::{BYTE, Model};
use crate::{load, square};

/// 32-bit floats hold the second, but not the first.
const ROUNDED: [f64; 3] = [612_345.253, 4_187_654.517, 1_000_000.001];
const EXACT: [f64; 3] = [612_345.25, 4_187_654.5, 1_000_000.0];

fn corners(place: [f64; 3]) -> impl Iterator<Item = [f64; 3]> {
    square().positions.into_iter().map(move |corner| Origin(place).to_world(corner))
}

/// The unit square at a place, in each format that can hold doubles.
fn files(place: [f64; 3]) -> [(&'static str, Vec<u8>); 6] {
    let lines =
        |start: &str| corners(place).map(|[x, y, z]| format!("{start}{x} {y} {z}\n")).collect::<String>();
    let ply = |format: &str| {
        format!(
            "ply\nformat {format} 1.0\nelement vertex 4\nproperty double x\nproperty double y\nproperty double z\n\
             element face 1\nproperty list uchar uchar vertex_indices\nend_header\n"
        )
    };
    let doubles = corners(place).flatten().flat_map(f64::to_be_bytes);
    let mut model = Model::square();
    model.json["nodes"][0]["translation"] = json!(place);
    [
        ("a.obj", format!("v 0 0 0\n{}f 2 3 4 5", lines("v ")).into()),
        ("a.off", format!("OFF\n4 1 0\n{}4 0 1 2 3", lines("")).into()),
        ("a.stl", format!("solid\n{}endloop\nendsolid", lines("vertex ")).into()),
        ("a.ply", format!("{}{}4 0 1 2 3", ply("ascii"), lines("")).into()),
        ("a.ply", ply("binary_big_endian").bytes().chain(doubles).chain([4, 0, 1, 2, 3]).collect()),
        ("a.glb", model.glb()),
    ]
}

/// Rays that start a hundredth above the square, and a thousandth from its edge, must tell the difference.
#[track_caller]
fn assert_precise(scene: &Scene, [x, y, z]: [f64; 3]) {
    let tracer = scene.build(Usage::empty()).unwrap().root.tracer().unwrap();
    let distance = |inset: f64, up: f32| {
        let start = scene.origin().to_local([x + 0.5, y + inset, z + 0.01]);
        tracer.closest_hit(Ray::new(start, [0.0, 0.0, up])).map(|hit| hit.distance())
    };
    assert_eq!((distance(0.001, 1.0), distance(-0.001, -1.0)), (None, None));
    assert!((distance(0.001, -1.0).unwrap() - 0.01).abs() < 1e-6);
    let low = scene.measure().bounds.unwrap()[0];
    assert!(low.iter().zip([x, y, z]).all(|(found, expected)| (found - expected).abs() < 1e-6), "{low:?}");
}

#[test]
fn what_32_bits_cannot_hold_is_moved_before_it_is_rounded() {
    for (name, bytes) in files(ROUNDED) {
        assert_precise(&load(name, bytes).unwrap(), ROUNDED);
    }
}

#[test]
fn what_fits_stays_until_it_is_asked_to_move_and_then_loses_nothing() {
    for (name, bytes) in files(EXACT) {
        let mut scene = load(name, bytes).unwrap();
        let in_the_world = |scene: &Scene| {
            let positions = scene.flatten().unwrap().positions;
            positions[positions.len() - 4..]
                .iter()
                .map(|&corner| scene.origin().to_world(corner))
                .collect::<Vec<_>>()
        };
        assert_eq!(
            (scene.origin(), in_the_world(&scene)),
            (Origin::ZERO, corners(EXACT).collect()),
            "{name}"
        );
        scene.localize();
        assert_eq!(in_the_world(&scene), corners(EXACT).collect::<Vec<_>>(), "{name}");
        assert_precise(&scene, EXACT);
    }
}

#[test]
fn a_model_near_zero_is_never_moved() {
    for (name, bytes) in files([100.1, -250.3, 0.7]) {
        let mut scene = load(name, bytes).unwrap();
        scene.localize();
        assert_eq!(scene.origin(), Origin::ZERO, "{name}");
        assert!(scene.flatten().unwrap().positions.contains(&[100.1, -250.3, 0.7]), "{name}");
    }
}

#[test]
fn gltf_vertices_and_joints_may_lie_far_away_too() {
    let mut model = Model::square();
    let far: Vec<f32> = corners(EXACT).flatten().map(|coordinate| coordinate as f32).collect();
    model.primitive()["attributes"]["POSITION"] = model.floats("VEC3", 4, &far).into();
    let mut scene = model.scene();
    scene.localize();
    assert_precise(&scene, EXACT);

    let mut model = Model::square();
    let joints = model.accessor(BYTE, "VEC4", 4, &[0; 16]);
    let weights = model.floats("VEC4", 4, &[0.25; 16]);
    model.primitive()["attributes"] = json!({"POSITION": 0, "JOINTS_0": joints, "WEIGHTS_0": weights});
    model.json["skins"] = json!([{"joints": [1]}]);
    model.json["nodes"] = json!([{"mesh": 0, "skin": 0}, {"translation": ROUNDED}]);
    assert_precise(&model.scene(), ROUNDED);
}

#[test]
fn an_origin_is_found_for_any_scale() {
    let degrees = [[8.541_694, 47.376_887, 0.0], [8.541_794, 47.376_987, 0.000_1]];
    let country = [[600_000.1, 4_100_000.1, 0.0], [700_000.1, 4_200_000.1, 3000.0]];
    for (points, tolerance) in [(degrees, 1e-11), (country, 0.01), ([ROUNDED; 2], 0.0)] {
        let origin = Origin::near(points.into_iter().chain([[f64::NAN; 3]]));
        let back = origin.to_world(origin.to_local(points[1]));
        assert!(
            back.iter().zip(points[1]).all(|(back, point)| (back - point).abs() <= tolerance),
            "{back:?}"
        );
    }
    assert_eq!(Origin::near([]), Origin::ZERO);
}

#[test]
fn a_stray_face_at_zero_does_not_keep_a_survey_from_its_origin() {
    for place in [ROUNDED, EXACT] {
        let square: String = corners(place).map(|[x, y, z]| format!("v {x} {y} {z}\n")).collect();
        for stray in ["5 5 5", "5 6 7", "1 2 5"] {
            let text = format!("{square}v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3 4\nf {stray}");
            let mut scene = load("a.obj", text.as_bytes()).unwrap();
            scene.localize();
            let tracer = scene.build(Usage::empty()).unwrap().root.tracer().unwrap();
            let start = scene.origin().to_local([place[0] + 0.5, place[1] + 0.999, place[2] + 0.01]);
            let hit = tracer.closest_hit(Ray::new(start, [0.0, 0.0, -1.0])).unwrap();
            assert!((hit.distance() - 0.01).abs() < 1e-6, "{stray}: {hit:?}");
        }
    }
}
