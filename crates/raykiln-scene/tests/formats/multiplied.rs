//! A small glTF file can name one large part many times. That must cost little, or count against the limit.

use raykiln_scene::{Cause, Loader, Origin, Scene};
use serde_json::{Value, json};

use crate::assert_refused;
use crate::gltf::{BYTE, FLOAT, Model};

const MANY: usize = 1000;

fn load_limited(bytes: impl AsRef<[u8]>) -> Result<Scene, Cause> {
    let file = tempfile::NamedTempFile::with_suffix(".gltf").unwrap();
    std::fs::write(&file, bytes).unwrap();
    Loader::new().max_bytes(1 << 20).load(&file).map_err(|error| error.cause)
}

#[track_caller]
fn assert_over_the_limit(bytes: impl AsRef<[u8]>) {
    let cause = load_limited(bytes).err();
    assert!(matches!(cause, Some(Cause::TooLarge { what: "the decoded geometry", .. })), "{cause:?}");
}

fn animation(node: usize, path: &str, input: usize, output: usize) -> Value {
    let channel = json!({"sampler": 0, "target": {"node": node, "path": path}});
    json!({"channels": [channel], "samplers": [{"input": input, "output": output}]})
}

/// Many nodes, each of which needs its own copy of the mesh.
fn crowd() -> Model {
    let mut model = Model::square();
    let zero = model.floats("SCALAR", 1, &[0.0]);
    model.primitive()["targets"] = json!([{}]);
    model.json["scenes"] = json!([]);
    model.json["nodes"] = json!(vec![json!({"mesh": 0}); MANY]);
    model.json["animations"] = (0..MANY).map(|node| animation(node, "weights", zero, zero)).collect();
    model
}

#[test]
fn all_that_is_repeated_for_each_copy_of_a_mesh_counts() {
    assert_eq!(load_limited(crowd().glb()).unwrap().meshes().len(), MANY);
    let long = "a".repeat(2 * MANY);
    for (field, value) in [("name", json!(long)), ("weights", json!(vec![0; MANY]))] {
        let mut model = crowd();
        model.json["meshes"][0][field] = value;
        assert_over_the_limit(model.glb());
    }
    for (field, value) in [("extensions", json!({long: 0})), ("targets", json!(vec![json!({}); MANY]))] {
        let mut model = crowd();
        model.primitive()[field] = value;
        model.json["nodes"] = (0..MANY).map(|node| json!({"mesh": 0, "weights": [node]})).collect();
        assert_over_the_limit(model.glb());
    }
}

#[test]
fn each_try_at_a_faulty_buffer_counts() {
    let mut model = Model::square();
    model.json["animations"] = json!(vec![animation(0, "translation", 1, 0); MANY]);
    assert_over_the_limit(model.text(format!("data:;base64,{}!", "A".repeat(2 * MANY)).into()));
}

#[test]
fn a_sparse_accessor_cannot_replace_more_elements_than_it_has() {
    let mut model = Model::square();
    let zeros = model.view(&[0; 60]);
    let places = json!({"bufferView": zeros, "componentType": BYTE});
    model.json["accessors"][0]["sparse"] =
        json!({"count": 5, "indices": places, "values": {"bufferView": zeros}});
    assert_refused("a.glb", model.glb(), "accessor 0 replaces 5 elements, but has 4");
}

/// To visit each placed triangle would take hours.
#[test]
fn an_origin_is_found_without_visiting_every_instance_of_every_triangle() {
    const COUNT: usize = 3 << 18;
    let mut model = Model::square();
    let first_triangle = json!({"count": 3, "indices": {"bufferView": 1, "componentType": BYTE}, "values": {"bufferView": 0, "byteOffset": 12}});
    let zeros = json!({"componentType": FLOAT, "type": "VEC3", "count": COUNT});
    model.json["accessors"] = json!([zeros, zeros]);
    model.json["accessors"][0]["sparse"] = first_triangle;
    model.primitive()["indices"] = Value::Null;
    let instancing = json!({"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 1}}});
    model.json["nodes"][0] = json!({"mesh": 0, "rotation": [0, 0, 0.6, 0.8], "translation": [1e6, 0, 0], "extensions": instancing});
    let scene = model.scene();
    assert_eq!(scene.triangle_count(), (COUNT * COUNT / 3) as u64);
    let Origin([x, y, z]) = scene.origin();
    assert!((x - 1e6).abs() <= 1.0 && [y, z] == [0.0; 2], "{x} {y} {z}");
}

#[test]
fn more_vertices_than_indices_can_name_are_not_flattened() {
    let mut model = Model::square();
    let position = model.floats("VEC3", 1 << 16, &vec![0.0; 3 << 16]);
    model.primitive()["attributes"]["POSITION"] = json!(position);
    model.json["scenes"] = json!([]);
    model.json["nodes"] = json!(vec![json!({"mesh": 0}); 1 << 16]);
    let error = model.scene().flatten().unwrap_err();
    assert!(matches!(error, raykiln::Error::LimitExceeded { value: 0x1_0000_0000, .. }), "{error}");
}
