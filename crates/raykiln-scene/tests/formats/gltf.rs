use base64::Engine;
use raykiln_scene::{Loader, Scene};
use serde_json::{Value, json};

use crate::{assert_refused, load, mesh, square};

pub const BYTE: u32 = 5121;
const SHORT: u32 = 5122;
pub const FLOAT: u32 = 5126;

/// A glTF file under construction.
pub struct Model {
    pub json: Value,
    buffer: Vec<u8>,
}

impl Model {
    /// One node with a unit square: accessor 0 has its positions, and accessor 1 its indices.
    pub fn square() -> Self {
        let json = json!({
            "asset": {"version": "2.0"},
            "scenes": [{"nodes": [0]}],
            "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "material": 7}]}],
            "images": [{"uri": "missing.png"}],
            "accessors": [],
            "bufferViews": [],
        });
        let mut model = Self { json, buffer: Vec::new() };
        model.floats("VEC3", 4, square().positions.as_flattened());
        model.accessor(BYTE, "SCALAR", 6, &[0, 1, 2, 0, 2, 3]);
        model
    }

    fn push(&mut self, list: &str, item: Value) -> usize {
        let list = self.json[list].as_array_mut().unwrap();
        list.push(item);
        list.len() - 1
    }

    pub fn view(&mut self, bytes: &[u8]) -> usize {
        let view = json!({"buffer": 0, "byteOffset": self.buffer.len(), "byteLength": bytes.len()});
        self.buffer.extend(bytes);
        self.push("bufferViews", view)
    }

    pub fn accessor(&mut self, component: u32, shape: &str, count: usize, bytes: &[u8]) -> usize {
        let view = self.view(bytes);
        self.push(
            "accessors",
            json!({"bufferView": view, "componentType": component, "type": shape, "count": count}),
        )
    }

    pub fn floats(&mut self, shape: &str, count: usize, values: &[f32]) -> usize {
        self.accessor(FLOAT, shape, count, &float_bytes(values))
    }

    pub fn primitive(&mut self) -> &mut Value {
        &mut self.json["meshes"][0]["primitives"][0]
    }

    pub fn text(&self, uri: Value) -> String {
        let mut json = self.json.clone();
        json["buffers"] = json!([{"uri": uri, "byteLength": self.buffer.len()}]);
        json.to_string()
    }

    pub fn embedded(&self) -> String {
        let data = base64::engine::general_purpose::STANDARD.encode(&self.buffer);
        self.text(format!("data:application/octet-stream;base64,{data}").into())
    }

    pub fn glb(&self) -> Vec<u8> {
        let chunk = |kind: &[u8], data: &[u8]| {
            let length = data.len().next_multiple_of(4);
            [&(length as u32).to_le_bytes(), kind, data, &b"   "[..length - data.len()]].concat()
        };
        let chunks =
            [chunk(b"JSON", self.text(Value::Null).as_bytes()), chunk(b"BIN\0", &self.buffer)].concat();
        [b"glTF\x02\0\0\0".as_slice(), &(12 + chunks.len() as u32).to_le_bytes(), &chunks].concat()
    }

    pub fn scene(&self) -> Scene {
        load("a.glb", self.glb()).unwrap()
    }
}

fn float_bytes(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

#[test]
fn a_buffer_may_be_in_the_container_in_a_uri_or_beside_the_file() {
    let model = Model::square();
    assert_eq!(mesh("a.glb", model.glb()), square());
    assert_eq!(mesh("a.gltf", model.embedded()), square());

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("my data.bin"), &model.buffer).unwrap();
    std::fs::write(folder.path().join("a.gltf"), model.text("my%20data.bin".into())).unwrap();
    assert_eq!(raykiln_scene::load(folder.path().join("a.gltf")).unwrap().flatten().unwrap(), square());
}

#[test]
fn a_buffer_outside_the_folder_is_not_read() {
    let (model, folder) = (Model::square(), tempfile::tempdir().unwrap());
    let (outside, path) = (folder.path().join("outside.bin"), folder.path().join("model/a.gltf"));
    std::fs::write(&outside, &model.buffer).unwrap();
    std::fs::create_dir(folder.path().join("model")).unwrap();
    let mut uris = vec!["../outside.bin", "%2e%2e/outside.bin", "..\\outside.bin", outside.to_str().unwrap()];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, folder.path().join("model/link.bin")).unwrap();
        uris.push("link.bin");
    }
    let trusting = Loader::new().allow_outside_buffers(true);
    for uri in uris {
        std::fs::write(&path, model.text(uri.into())).unwrap();
        let message = raykiln_scene::load(&path).unwrap_err().to_string();
        assert!(message.contains("outside the model's folder"), "{message}");
        assert_eq!(trusting.load(&path).unwrap().flatten().unwrap(), square());
    }
    std::fs::write(&path, model.text("https://example.invalid/a.bin".into())).unwrap();
    assert!(trusting.load(&path).unwrap_err().to_string().contains("nothing is fetched"));
    assert_refused("a.gltf", model.text("missing.bin".into()), "missing.bin");
}

#[test]
fn integers_may_have_a_fraction_and_what_is_absent_may_be_null() {
    let mut model = Model::square();
    model.json["accessors"][0]["count"] = json!(4.0);
    model.json["nodes"][0]["children"] = Value::Null;
    assert_eq!(model.scene().flatten().unwrap(), square());
}

#[test]
fn gpu_instances_are_placed_inside_their_node_and_numbered_in_order() {
    let mut model = Model::square();
    let translations = model.floats("VEC3", 2, &[1.0, 0.0, 0.0, 0.0, 0.0, 3.0]);
    let rotations = model.floats("VEC4", 2, &[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0]);
    let scales = model.floats("VEC3", 2, &[1.0, 1.0, 1.0, 2.0, 5.0, 1.0]);
    let attributes = json!({"TRANSLATION": translations, "ROTATION": rotations, "SCALE": scales});
    model.json["nodes"] = json!([
        {"mesh": 0, "scale": [10, 10, 10], "children": [1], "extensions": {"EXT_mesh_gpu_instancing": {"attributes": attributes}}},
        {"mesh": 0},
    ]);
    let scene = model.scene();
    let far_corners: Vec<_> = scene.flatten().unwrap().positions.chunks(4).map(|square| square[2]).collect();
    assert_eq!(far_corners, [[20.0, 10.0, 0.0], [-20.0, -50.0, 30.0], [10.0, 10.0, 0.0]]);
    assert_eq!(scene.instances().unwrap().iter().map(|placed| placed.node).collect::<Vec<_>>(), [0, 0, 1]);
    assert_eq!((scene.meshes().len(), scene.measure().area), (1, 1200.0));

    model.json["accessors"][scales]["count"] = json!(1);
    assert_refused("a.glb", model.glb(), "has 1 elements for 2 instances");
}

#[test]
fn nodes_of_the_default_scene_become_instances_in_file_order() {
    let mut model = Model::square();
    model.json["nodes"] = json!([
        {"mesh": 0, "translation": [1, 0, 0]},
        {"mesh": 0},
        {"children": [3, 0], "scale": [2, 2, 2], "rotation": [0, 0, 1, 0], "translation": [0, 0, 5]},
        {"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 1, 1]},
    ]);
    model.json["scenes"] = json!([{"nodes": [1]}, {"nodes": [2]}]);
    model.json["scene"] = json!(1);
    let scene = model.scene();
    let placed: Vec<_> =
        scene.instances().unwrap().iter().map(|placed| (placed.node, placed.transform[3])).collect();
    assert_eq!(placed, [(0, [-2.0, 0.0, 5.0]), (3, [0.0, 0.0, 7.0])]);
    assert_eq!((scene.meshes().len(), scene.triangle_count(), scene.measure().area), (1, 4, 8.0));
    assert_eq!(scene.measure().bounds, Some([[-4.0, -2.0, 5.0], [0.0, 0.0, 7.0]]));
}

#[test]
fn a_very_deep_hierarchy_is_read() {
    let mut model = Model::square();
    let chain = (1..100_000).map(|child| json!({"children": [child], "translation": [0, 0, 1]}));
    model.json["nodes"] = chain.chain([json!({"mesh": 0})]).collect();
    assert_eq!(model.scene().flatten().unwrap().positions[0], [0.0, 0.0, 99_999.0]);
}

#[test]
fn every_primitive_keeps_its_number_whatever_its_mode() {
    let mut model = Model::square();
    model.json["meshes"][0]["primitives"] =
        json!([1, 5, 6].map(|mode| json!({"attributes": {"POSITION": 0}, "mode": mode})));
    let scene = model.scene();
    let indices: Vec<_> =
        scene.meshes()[0].geometries.iter().map(|geometry| geometry.indices.clone()).collect();
    assert_eq!(indices, [vec![], vec![[0, 1, 2], [1, 3, 2]], vec![[1, 2, 0], [2, 3, 0]]]);
}

#[test]
fn positions_may_be_quantised_strided_and_sparse() {
    let mut model = Model::square();
    let shorts = [[0, 0, 0, 9], [i16::MAX, 0, 0, 9], [9, 9, 9, 9], [0, i16::MIN, 0, 9]];
    let bytes = |shorts: &[i16]| shorts.iter().flat_map(|short| short.to_le_bytes()).collect::<Vec<_>>();
    let accessor = model.accessor(SHORT, "VEC3", 4, &bytes(shorts.as_flattened()));
    let (places, values) = (model.view(&[2]), model.view(&bytes(&[i16::MAX, -i16::MAX, 0])));
    model.json["bufferViews"][accessor]["byteStride"] = json!(8);
    model.json["accessors"][accessor]["normalized"] = json!(true);
    model.json["accessors"][accessor]["sparse"] = json!({"count": 1, "indices": {"bufferView": places, "componentType": BYTE}, "values": {"bufferView": values}});
    model.json["extensionsRequired"] = json!(["KHR_mesh_quantization", "KHR_texture_basisu"]);
    model.primitive()["attributes"]["POSITION"] = json!(accessor);
    assert_eq!(
        model.scene().flatten().unwrap().positions,
        [[0.0; 3], [1.0, 0.0, 0.0], [1.0, -1.0, 0.0], [0.0, -1.0, 0.0]]
    );
}

#[test]
fn a_meshopt_sequence_has_two_baselines() {
    let mut model = Model::square();
    // 0, +1, +1, -2 from the first baseline, then +2, +1 from the second.
    let view = model.view(&[0xd1, 0, 4, 4, 6, 9, 5, 0, 0, 0, 0]);
    let mut stream = model.json["bufferViews"][view].clone();
    (stream["mode"], stream["count"], stream["byteStride"]) = (json!("INDICES"), json!(6), json!(2));
    model.json["bufferViews"][1] =
        json!({"buffer": 1, "byteLength": 12, "extensions": {"EXT_meshopt_compression": stream}});
    model.json["accessors"][1]["componentType"] = json!(5123);
    assert_eq!(model.scene().flatten().unwrap(), square());
}

#[test]
fn a_nodes_morph_weights_replace_its_meshs() {
    let mut model = Model::square();
    let target = model.floats("VEC3", 4, [[0.0, 0.0, 8.0]; 4].as_flattened());
    model.primitive()["targets"] = json!([{"POSITION": target}]);
    model.json["meshes"][0]["weights"] = json!([0.5]);
    model.json["nodes"] = json!([{"mesh": 0, "children": [1]}, {"mesh": 0, "weights": [0.25]}]);
    let positions = model.scene().flatten().unwrap().positions;
    assert_eq!((positions[0][2], positions[4][2]), (4.0, 2.0));
}

#[test]
fn a_skin_follows_its_joints_and_not_its_own_node() {
    let mut model = Model::square();
    let joints = model.accessor(BYTE, "VEC4", 4, [[0, 1, 9, 9]; 4].as_flattened());
    let weights = model.floats("VEC4", 4, [[0.75, 0.25, 0.0, 0.0]; 4].as_flattened());
    let binds = [glam::Mat4::IDENTITY, glam::Mat4::from_translation(glam::Vec3::NEG_X * 4.0)];
    let binds = model.floats("MAT4", 2, binds.map(|matrix| matrix.to_cols_array()).as_flattened());
    model.primitive()["attributes"] = json!({"POSITION": 0, "JOINTS_0": joints, "WEIGHTS_0": weights});
    model.json["skins"] = json!([{"joints": [1, 2], "inverseBindMatrices": binds}]);
    model.json["nodes"] = json!([
        {"mesh": 0, "skin": 0, "translation": [100, 0, 0]},
        {"translation": [0, 0, 2], "children": [2]},
        {"translation": [0, 8, 0]},
    ]);
    assert_eq!(model.scene().flatten().unwrap().positions[0], [-1.0, 2.0, 2.0]);
}

#[test]
fn what_is_wrong_or_unsupported_is_named() {
    let unbacked = |count: u64| json!({"componentType": FLOAT, "type": "VEC3", "count": count});
    for (pointer, value, cause) in [
        ("/asset/version", json!("1.0"), "glTF version 1.0"),
        ("/nodes/0", json!({"mesh": 0, "children": [0]}), "cycle"),
        ("/nodes", json!([{"children": [1]}, {"children": [2]}, {"children": [1]}]), "cycle"),
        ("/nodes/0/mesh", json!(3), "mesh 3 is named, but the file has 1"),
        ("/scenes/0/nodes", json!([]), "no node of its default scene places one"),
        ("/accessors/0/count", json!(3), "names vertex 3, but there are 3"),
        ("/accessors/0/count", json!(u64::MAX), "but buffer view 0 holds 4"),
        ("/accessors/0", unbacked(1 << 40), "has no buffer view"),
        ("/accessors/0/type", json!("VEC2"), "VEC3 is needed"),
        ("/accessors/1/count", json!(5), "5 corners do not make whole triangles"),
        ("/bufferViews/0/byteOffset", json!(u64::MAX), "past the end"),
        ("/meshes/0/primitives/0", json!({"attributes": {"POSITION": 0}, "mode": 0}), "only points"),
    ] {
        let mut model = Model::square();
        *model.json.pointer_mut(pointer).unwrap() = value;
        assert_refused("a.glb", model.glb(), cause);
    }
}

#[test]
fn an_unknown_extension_is_named_if_the_geometry_depends_on_it() {
    const UNKNOWN: &str = "ACME_mesh_compression";
    let mut model = Model::square();
    model.primitive()["extensions"] = json!({UNKNOWN: {}});
    assert_eq!(model.scene().flatten().unwrap(), square());
    model.json["accessors"][0]["bufferView"] = Value::Null;
    assert_refused("a.glb", model.glb(), UNKNOWN);

    for name in [UNKNOWN, "ACME_materials_displacement"] {
        let mut model = Model::square();
        model.json["extensionsRequired"] = json!(["KHR_materials_unlit", name]);
        assert_refused("a.glb", model.glb(), name);
    }
}

#[test]
fn the_centre_of_a_cesium_tile_moves_it_without_loss() {
    let mut model = Model::square();
    model.json["nodes"][0]["scale"] = json!([2, 2, 2]);
    model.json["extensionsRequired"] = json!(["CESIUM_RTC"]);
    model.json["extensions"] = json!({"CESIUM_RTC": {"center": [4e6 + 0.0625, 5e5, -4.9e6]}});
    let scene = model.scene();
    assert_eq!(
        scene.measure().bounds,
        Some([[4e6 + 0.0625, 5e5, -4.9e6], [4e6 + 2.0625, 5e5 + 2.0, -4.9e6]])
    );
    assert_eq!(scene.origin().to_world(scene.flatten().unwrap().positions[1])[0], 4e6 + 2.0625);
}

#[test]
fn a_later_version_is_read_unless_the_file_demands_it() {
    let mut model = Model::square();
    model.json["asset"] = json!({"version": "2.7", "minVersion": "2.0"});
    assert_eq!(mesh("a.glb", model.glb()), square());
    for least in [json!("2.1"), json!("2.10"), json!("3.0"), json!(2.7)] {
        model.json["asset"]["minVersion"] = least;
        assert_refused("a.glb", model.glb(), "which its minVersion asks for, is not supported");
    }
}
