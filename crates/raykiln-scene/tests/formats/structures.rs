use raykiln::{Ray, Usage};
use serde_json::json;

use crate::gltf::Model;
use crate::{load, obj};

fn ray_down(x: f32, y: f32) -> Ray {
    Ray::new([x, y, 1.0], [0.0, 0.0, -1.0])
}

#[test]
fn a_plain_mesh_is_one_structure() {
    let structures = load("a.obj", obj::SQUARE).unwrap().build(Usage::empty()).unwrap();
    assert_eq!((structures.children.len(), structures.sizes.len()), (0, 1));
    let tracer = structures.root.tracer().unwrap();
    let hit = tracer.closest_hit(ray_down(0.25, 0.75)).unwrap();
    assert_eq!((hit.instance(), hit.geometry(), hit.primitive(), hit.distance()), (None, 0, 1, 1.0));
}

#[test]
fn hits_name_the_instance_the_node_and_the_primitive_of_a_gltf_file() {
    let mut model = Model::square();
    let points = json!({"attributes": {"POSITION": 0}, "mode": 0});
    model.json["meshes"] = json!([{"primitives": [points, model.primitive()]}, {"primitives": [points]}]);
    model.json["nodes"] =
        json!([{"children": [1, 2, 3]}, {"mesh": 0}, {"mesh": 1}, {"mesh": 0, "translation": [5, 0, -2]}]);
    let structures = model.scene().build(Usage::PREFER_FAST_BUILD).unwrap();
    assert_eq!(structures.children.len(), 2);
    let tracer = structures.root.tracer().unwrap();
    let hit = tracer.closest_hit(ray_down(5.75, 0.25)).unwrap();
    assert_eq!((hit.instance(), hit.user_id()), (Some(2), Some(3)));
    assert_eq!((hit.geometry(), hit.primitive(), hit.distance()), (1, 0, 3.0));
}
