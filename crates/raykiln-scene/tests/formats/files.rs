//! What all formats share: names, gzip, encodings, and damage.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::{assert_refused, gltf, load, mesh, obj, off, ply, square, stl};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn text_samples() -> [(&'static str, Vec<u8>); 5] {
    let gltf = gltf::Model::square().embedded();
    [
        ("a.obj", obj::SQUARE.into()),
        ("a.ply", ply::SQUARE.into()),
        ("a.off", off::SQUARE.into()),
        ("a.stl", stl::TEXT.into()),
        ("a.gltf", gltf.into()),
    ]
}

/// These declare their own length.
fn binary_samples() -> [(&'static str, Vec<u8>); 4] {
    let glb = gltf::Model::square().glb();
    let packed = gzip(obj::SQUARE.as_bytes());
    [("a.ply", ply::binary(true)), ("a.stl", stl::binary(b"", 2)), ("a.glb", glb), ("a.obj.gz", packed)]
}

#[test]
fn every_format_may_be_gzipped_and_named_in_capitals() {
    for (name, bytes) in text_samples().into_iter().chain(binary_samples().into_iter().take(3)) {
        assert_eq!(mesh(&format!("{name}.gz").to_uppercase(), gzip(&bytes)), mesh(name, &bytes), "{name}");
    }
}

#[test]
fn all_formats_but_obj_are_known_without_their_extension() {
    let samples = text_samples().into_iter().chain(binary_samples());
    for (name, bytes) in samples.filter(|(name, _)| !name.contains("obj")) {
        assert_eq!(mesh("download", &bytes), mesh(name, &bytes), "{name}");
    }
}

#[test]
fn the_limit_holds_for_what_a_file_is_unpacks_to_and_decodes_to() {
    let mut model = gltf::Model::square();
    model.json["accessors"][0] = serde_json::json!({"componentType": 5126, "type": "VEC3", "count": 1000});
    let padded = |length: usize| format!("{:length$}", obj::SQUARE).into_bytes();
    let folder = tempfile::tempdir().unwrap();
    let load = |name: &str, bytes: Vec<u8>| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        raykiln_scene::Loader::new().max_bytes(2000).load(folder.path().join(name))
    };
    assert_eq!(load("a.obj.gz", gzip(&padded(2000))).unwrap().flatten().unwrap(), square());
    for (name, bytes, what) in [
        ("a.obj", padded(2001), "the file"),
        ("a.obj.gz", gzip(&padded(2001)), "the unpacked file"),
        ("a.glb", model.glb(), "the decoded geometry"),
    ] {
        let message = load(name, bytes).unwrap_err().to_string();
        assert!(message.ends_with(&format!("{what} is over the limit of 2000 bytes")), "{message}");
    }
}

#[test]
fn text_reads_the_same_in_every_encoding_and_with_every_line_end() {
    let encodings: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
        |text| text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
    ];
    for (name, bytes) in text_samples() {
        let expected = mesh(name, &bytes);
        let text = String::from_utf8(bytes).unwrap();
        for line_end in ["\r\n", "\r", " \t\n\n"] {
            for (encode, mark) in encodings.iter().flat_map(|encode| [(encode, ""), (encode, "\u{feff}")]) {
                let variant = format!("{mark}{}", text.replace('\n', line_end));
                assert_eq!(mesh(name, encode(&variant)), expected, "{name} {line_end:?}");
            }
        }
    }
}

#[test]
fn a_binary_file_cut_at_any_byte_is_refused() {
    for (name, bytes) in binary_samples() {
        for length in 0..bytes.len() {
            assert_refused(name, &bytes[..length], "");
        }
        assert_refused(name, &bytes[..bytes.len() - 1], "cut short");
    }
}

#[test]
fn a_changed_byte_gives_an_error_or_a_sound_mesh() {
    for (name, bytes) in text_samples().into_iter().chain(binary_samples()) {
        for (place, value) in (0..bytes.len()).flat_map(|place| [0, b'9', 0xff].map(|value| (place, value))) {
            let mut damaged = bytes.clone();
            damaged[place] = value;
            if let Ok(scene) = load(name, damaged) {
                let mesh = scene.flatten().unwrap();
                assert!(
                    mesh.indices.as_flattened().iter().all(|&index| (index as usize) < mesh.positions.len())
                );
            }
        }
    }
}

#[test]
fn an_error_is_one_short_line_whatever_names_it_repeats() {
    let name = "\u{9b}2j".to_owned() + &"é".repeat(100_000);
    let ply = format!("ply\nformat ascii 1.0\nelement {name} 9\nproperty int a\nend_header\n");
    let gltf = serde_json::json!({"asset": {"version": "2.0"}, "nodes": name}).to_string();
    for (file, bytes, end) in
        [("a.ply", ply, "records, but at most 1 can follow"), ("a.gltf", gltf, "a sequence")]
    {
        let message = load(file, bytes).unwrap_err().cause.to_string();
        assert!(
            message.contains("\\u{9b}2jéé") && message.contains("é...é") && message.contains(end),
            "{message}"
        );
        assert!(message.chars().count() < 500);
    }
}

#[test]
fn files_without_a_mesh_say_what_they_are() {
    assert_refused("a.obj", "", "empty");
    assert_refused("a.obj", "# nothing\n", "no triangles");
    assert_refused("a.fbx", obj::SQUARE, "unknown format");
    assert_refused("a.ply", obj::SQUARE, "not a PLY file");
    assert_refused("a.gltf", obj::SQUARE, "not valid glTF");
    assert!(raykiln_scene::load("missing.obj").unwrap_err().to_string().starts_with("missing.obj: "));
}

#[test]
fn a_git_lfs_pointer_is_named() {
    for name in ["a.obj", "a.ply.gz", "a.stl", "a.glb"] {
        assert_refused(
            name,
            "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n",
            "Git LFS pointer",
        );
    }
}

#[test]
fn a_misnamed_ply_file_is_known_in_any_encoding() {
    let text = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n\
        element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n4 0 1 2 3\n";
    assert_eq!(mesh("a.obj", Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))), square());
}
