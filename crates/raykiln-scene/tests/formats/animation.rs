//! Poses, against values worked out from the formulas of the glTF specification.

use glam::Vec3;
use raykiln::{Ray, Usage};
use raykiln_scene::Scene;
use serde_json::{Value, json};

use crate::gltf::{BYTE, Model};

impl Model {
    /// Adds a channel with keys at 1 and 3 seconds to the only animation.
    fn animate(&mut self, node: usize, path: &str, interpolation: &str, values: &[f32]) {
        let (shape, width) = match path {
            "weights" => ("SCALAR", 1),
            "rotation" => ("VEC4", 4),
            _ => ("VEC3", 3),
        };
        let (input, output) =
            (self.floats("SCALAR", 2, &[1.0, 3.0]), self.floats(shape, values.len() / width, values));
        if self.json["animations"].is_null() {
            self.json["animations"] = json!([{"name": "move", "channels": [], "samplers": []}]);
        }
        let mut push = |list: &str, item: Value| {
            let list = self.json["animations"][0][list].as_array_mut().unwrap();
            list.push(item);
            list.len() - 1
        };
        let sampler =
            push("samplers", json!({"input": input, "output": output, "interpolation": interpolation}));
        push("channels", json!({"sampler": sampler, "target": {"node": node, "path": path}}));
    }
}

/// Checks one vertex of the flattened scene at each time.
#[track_caller]
fn assert_path(scene: &mut Scene, vertex: usize, path: &[(f64, [f32; 3])]) {
    for &(seconds, expected) in path {
        scene.pose(0, seconds).unwrap();
        let found = Vec3::from(scene.flatten().unwrap().positions[vertex]);
        assert!(found.abs_diff_eq(expected.into(), 1e-5), "{found} at {seconds} s");
    }
}

#[test]
fn all_three_interpolations_are_played_and_stand_still_outside_their_keys() {
    let along_x = |values: &[f32]| values.iter().flat_map(|&x| [x, 0.0, 0.0]).collect::<Vec<_>>();
    // At a quarter the Hermite weights are 27/32, 9/64, 5/32 and -3/64; tangents count for two seconds.
    let spline = 2.0 * 27.0 / 32.0 + 2.0 * 4.0 * 9.0 / 64.0 + 10.0 * 5.0 / 32.0 - 2.0 * 16.0 * 3.0 / 64.0;
    for (interpolation, values, at_a_quarter) in [
        ("STEP", along_x(&[2.0, 10.0]), 2.0),
        ("LINEAR", along_x(&[2.0, 10.0]), 4.0),
        ("CUBICSPLINE", along_x(&[99.0, 2.0, 4.0, 16.0, 10.0, 99.0]), spline),
    ] {
        let mut model = Model::square();
        model.animate(0, "translation", interpolation, &values);
        let mut scene = model.scene();
        assert_eq!((scene.animations()[0].name(), scene.animations()[0].duration()), ("move", 3.0));
        assert_eq!(scene.flatten().unwrap().positions[0], [0.0; 3]);
        let path = [(0.0, 2.0), (1.0, 2.0), (1.5, at_a_quarter), (3.0, 10.0), (9.0, 10.0)];
        assert_path(&mut scene, 0, &path.map(|(seconds, x)| (seconds, [x, 0.0, 0.0])));
    }
}

#[test]
fn a_rotation_takes_the_shorter_arc_at_an_even_speed_and_carries_children() {
    let mut model = Model::square();
    model.json["nodes"] = json!([{"children": [1], "scale": [2, 2, 2]}, {"mesh": 0}]);
    let (sine, cosine) = 60_f32.to_radians().sin_cos();
    model.animate(0, "rotation", "LINEAR", &[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, -sine, -cosine]);
    assert_path(&mut model.scene(), 1, &[(1.5, [2.0 * sine, 1.0, 0.0]), (2.5, [0.0, 2.0, 0.0])]);
}

#[test]
fn a_pointer_may_name_the_property() {
    let mut model = Model::square();
    model.animate(0, "scale", "LINEAR", &[1.0, 1.0, 1.0, 3.0, 5.0, 1.0]);
    model.point("/nodes/0/scale");
    assert_path(&mut model.scene(), 2, &[(2.0, [2.0, 3.0, 0.0])]);
}

impl Model {
    /// Points the last channel at a property.
    fn point(&mut self, pointer: &str) {
        self.json["animations"][0]["channels"].as_array_mut().unwrap().last_mut().unwrap()["target"] =
            json!({"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}});
    }
}

#[test]
fn a_pointer_to_one_weight_leaves_the_others_at_rest() {
    let mut model = Model::square();
    let targets = [[4.0, 0.0, 0.0], [0.0, 4.0, 0.0], [0.0, 0.0, 4.0]]
        .map(|offset| json!({"POSITION": model.floats("VEC3", 4, [offset; 4].as_flattened())}));
    model.primitive()["targets"] = json!(targets);
    model.json["meshes"][0]["weights"] = json!([0.25, 0.25]);
    for target in [2, 0] {
        model.animate(0, "weights", "LINEAR", &[0.0, 1.0]);
        model.point(&format!("/nodes/0/weights/{target}"));
    }
    assert_path(&mut model.scene(), 0, &[(2.0, [2.0, 1.0, 2.0])]);
    model.point("/nodes/0/weights/3");
    assert!(model.scene().pose(0, 1.0).unwrap_err().to_string().contains("morph target 3 is named"));
}

/// The distance and the instance of the hit below a point of the unit square.
fn hit_below(structures: &raykiln_scene::Structures) -> Option<(f32, u32)> {
    let tracer = structures.root.tracer().unwrap();
    let hit = tracer.closest_hit(Ray::new([0.25, 0.5, 9.0], [0.0, 0.0, -1.0]))?;
    Some((hit.distance(), hit.instance()?))
}

#[test]
fn a_hidden_node_hides_its_children_keeps_its_number_and_may_be_shown() {
    let mut model = Model::square();
    let visible = |visible: bool| json!({"KHR_node_visibility": {"visible": visible}});
    model.json["extensionsRequired"] = json!(["KHR_node_visibility", "KHR_node_selectability"]);
    model.json["scenes"] = json!([{"nodes": [0, 2]}]);
    model.json["nodes"] = json!([
        {"children": [1], "extensions": visible(false)},
        {"mesh": 0, "translation": [0, 0, 4], "extensions": visible(true)},
        {"mesh": 0},
    ]);
    model.animate(0, "weights", "STEP", &[0.0, 1.0]);
    model.point("/nodes/0/extensions/KHR_node_visibility/visible");
    let mut scene = model.scene();
    let mut structures = scene.build(Usage::REFIT).unwrap();
    assert_eq!((hit_below(&structures), scene.flatten().unwrap()), (Some((9.0, 1)), crate::square()));
    for (seconds, hit, area) in [(3.0, (5.0, 0), 2.0), (2.9, (9.0, 1), 1.0)] {
        scene.pose(0, seconds).unwrap();
        structures.update(&scene).unwrap();
        assert_eq!((hit_below(&structures), scene.measure().area), (Some(hit), area));
    }
}

#[test]
fn a_node_that_is_pressed_flat_is_hit_where_it_is_drawn() {
    let (sine, cosine) = 30_f64.to_radians().sin_cos();
    // The square is tilted by 60 degrees about x, so that its shadow is half as deep, and then stretched.
    let tilted = json!({"mesh": 0, "rotation": [sine, 0, 0, cosine]});
    for (nodes, area) in [
        (json!([{"mesh": 0, "scale": [2, 2, 0]}]), 4.0),
        (json!([{"children": [1], "scale": [1, -3, 0], "rotation": [1, 0, 0, 0]}, tilted]), 1.5),
        (json!([{"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0.5, 0.5, 0, 0, 0, 0, 0, 1]}]), 1.0),
    ] {
        let mut model = Model::square();
        model.json["nodes"] = nodes;
        let has_matrix = model.json["nodes"][0]["matrix"].is_array();
        if !has_matrix {
            model.animate(0, "translation", "LINEAR", &[0.0, 0.0, 0.0, 0.0, 0.0, 4.0]);
        }
        let mut scene = model.scene();
        let mut structures = scene.build(Usage::REFIT).unwrap();
        assert!(
            (hit_below(&structures).unwrap().0 - 9.0).abs() < 1e-5
                && (scene.measure().area - area).abs() < 1e-5
        );
        if !has_matrix {
            scene.pose(0, 2.0).unwrap();
            structures.update(&scene).unwrap();
            assert!((hit_below(&structures).unwrap().0 - 7.0).abs() < 1e-5);
        }
    }
}

#[test]
fn a_flat_node_that_grows_keeps_its_mesh() {
    let mut model = Model::square();
    model.json["nodes"][0]["scale"] = json!([0, 1, 1]);
    model.animate(0, "scale", "LINEAR", &[0.0, 1.0, 1.0, 4.0, 1.0, 1.0]);
    assert_path(&mut model.scene(), 1, &[(2.0, [2.0, 0.0, 0.0])]);
}

#[test]
fn morph_targets_apply_before_the_skin_and_only_to_their_node() {
    let mut model = Model::square();
    let targets = [[0.0, 0.0, 4.0], [8.0, 0.0, 0.0]]
        .map(|offset| json!({"POSITION": model.floats("VEC3", 4, [offset; 4].as_flattened())}));
    let (joints, weights) = (model.accessor(BYTE, "VEC4", 4, &[0; 16]), model.floats("VEC4", 4, &[0.25; 16]));
    model.primitive()["attributes"] = json!({"POSITION": 0, "JOINTS_0": joints, "WEIGHTS_0": weights});
    model.primitive()["targets"] = json!(targets);
    model.json["skins"] = json!([{"joints": [2]}]);
    model.json["nodes"] = json!([{"mesh": 0, "skin": 0, "children": [1, 2]}, {"mesh": 0, "skin": 0}, {}]);
    model.animate(0, "weights", "LINEAR", &[0.0, 0.0, 1.0, 0.5]);
    model.animate(2, "scale", "LINEAR", &[1.0, 1.0, 1.0, 5.0, 5.0, 5.0]);
    let mut scene = model.scene();
    assert_path(&mut scene, 1, &[(2.0, [9.0, 0.0, 6.0])]);
    assert_path(&mut scene, 5, &[(2.0, [3.0, 0.0, 0.0])]);
}

#[test]
fn a_fault_in_an_animation_shows_only_when_it_is_played() {
    for (pointer, value, cause) in [
        (
            "/animations/0/samplers/0/interpolation",
            json!("CUBICSPLINE"),
            "holds 6 numbers, but 2 keyframes need 18",
        ),
        ("/animations/0/samplers/0/interpolation", json!("BOUNCE"), "\"BOUNCE\" is not supported"),
        ("/animations/0/channels/0/target/node", json!(7), "node 7 is named"),
        ("/accessors/2/count", json!(0), "times in rising order"),
    ] {
        let mut model = Model::square();
        model.animate(0, "translation", "LINEAR", &[0.0; 6]);
        *model.json.pointer_mut(pointer).unwrap() = value;
        let message = model.scene().pose(0, 1.0).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(Model::square().scene().pose(0, 1.0).is_err());
}

#[test]
fn structures_follow_by_refitting_and_are_built_again_once_they_degrade() {
    // A row of triangles, which the morph target shuffles.
    const COUNT: usize = 512;
    let shuffled = |triangle: usize| (triangle * 197 % COUNT) as f32;
    let corners = (0..COUNT).map(|x| x as f32).flat_map(|x| [x, 0.0, 0.0, x + 1.0, 0.0, 0.0, x, 1.0, 0.0]);
    let offsets = (0..COUNT).flat_map(|triangle| [shuffled(triangle) - triangle as f32, 0.0, 0.0].repeat(3));
    let mut model = Model::square();
    let positions = model.floats("VEC3", 3 * COUNT, &corners.collect::<Vec<_>>());
    let target = model.floats("VEC3", 3 * COUNT, &offsets.collect::<Vec<_>>());
    *model.primitive() = json!({"attributes": {"POSITION": positions}, "targets": [{"POSITION": target}]});
    model.animate(0, "weights", "STEP", &[0.0, 1.0]);
    model.animate(0, "translation", "LINEAR", &[0.0, 0.0, 0.0, 0.0, 0.0, -2.0]);

    let mut scene = model.scene();
    let mut structures = scene.build(Usage::REFIT).unwrap();
    for (seconds, rebuilds, x) in [(2.0, 0, 5.0), (3.0, 1, shuffled(5)), (3.0, 0, shuffled(5))] {
        scene.pose(0, seconds).unwrap();
        let update = structures.update(&scene).unwrap();
        assert_eq!((update.refits, update.rebuilds), (2, rebuilds));
        let tracer = structures.root.tracer().unwrap();
        let hit = tracer.closest_hit(Ray::new([x + 0.25, 0.25, 1.0], [0.0, 0.0, -1.0])).unwrap();
        assert_eq!((hit.primitive(), hit.distance()), (5, seconds as f32));
    }
}
