//! Work that succeeds, but probably not as it was meant to.

use crate::{Folder, PAIR, SQUARE};

#[test]
fn an_output_name_of_another_type_is_written_with_a_warning() {
    let folder = Folder::new();
    folder.write("rays.csv", "0,0,1,0,0,-1");
    folder.run_warned("render square.obj --size 8x8 -o a.jpg", "a.jpg is written as PNG");
    folder.run_warned("cast square.obj rays.csv -o a.json", "a.json is written as CSV");
    folder.run_warned("cast square.obj rays.csv -o a.csv.gz", "a.csv.gz is written as CSV");
    folder.run_warned("build square.obj -o a.ply", "a.ply is written as a saved structure");
    assert!(folder.read("a.jpg").starts_with(b"\x89PNG"));
    folder.run("render square.obj --size 8x8 -o a.PNG");
}

#[test]
fn a_camera_that_sees_nothing_is_warned_of_in_every_shade() {
    for shade in ["ao", "normals", "depth", "instances", "cost"] {
        let command =
            format!("render square.obj --size 8x8 -o a.png --eye 0,0,5 --at 0,0,10 --shade {shade}");
        Folder::new().run_warned(&command, "the camera sees nothing");
    }
}

#[test]
fn inactive_geometry_is_warned_of_also_in_a_saved_file() {
    let folder = Folder::new();
    folder.write("rays.csv", "0,0,1,0,0,-1");
    folder.write("odd.obj", format!("{SQUARE}v nan 0 0\nf 1 2 5\n"));
    folder.write("odd.gltf", PAIR.replace("[2, 2, 2]", "[2, 0, 0]"));
    for (file, warning) in [("odd.obj", "1 of its primitives"), ("odd.gltf", "1 of its instances")] {
        folder.run_warned(&format!("build {file} -o odd.rkas"), warning);
        for file in [file, "odd.rkas"] {
            folder.run_warned(&format!("cast {file} rays.csv"), warning);
            folder.run_warned(&format!("render {file} --size 8x8 -o a.png"), warning);
        }
    }
}

#[test]
fn a_hidden_node_is_neither_inactive_nor_measured() {
    let folder = Folder::new();
    let hidden = r#""extensions": {"KHR_node_visibility": {"visible": false}}, "scale""#;
    folder.write("hidden.gltf", PAIR.replace("\"scale\"", hidden));
    folder.run("build hidden.gltf -o hidden.rkas");
    for info in ["hidden.gltf", "hidden.rkas"].map(|file| folder.info(file)) {
        assert_eq!(
            (&info["triangles"], &info["area"], &info["instances"]),
            (&1.into(), &0.5.into(), &2.into())
        );
    }
}
