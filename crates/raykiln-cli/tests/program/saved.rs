//! `raykiln build`, and the other commands on what it writes.

use raykiln::{AccelerationStructure, CurveBasis, Curves, Instance, InstanceDescriptor, Triangles};
use serde_json::json;

use crate::Folder;
use crate::pictures::Picture;

#[test]
fn a_saved_model_gives_what_its_mesh_file_gives() {
    let folder = Folder::new();
    folder.write("rays.csv", "0.25,0.5,2,0,0,-1\n10.5,0.5,-3,0,0,1\n5,5,5,0,0,1\n");
    for (model, options) in [("square.obj", ""), ("pair.gltf", "--refit"), ("pair.gltf", "--prefer trace")] {
        let summary = folder.run(&format!("build {model} -o saved.rkas {options}"));
        assert!(summary.starts_with("saved.rkas: 2 triangles in "), "{summary}");
        assert_eq!(folder.run("cast saved.rkas rays.csv"), folder.run(&format!("cast {model} rays.csv")));

        let (saved, original) = (folder.info("saved.rkas"), folder.info(model));
        for field in ["triangles", "stored_triangles", "meshes", "instances", "bounds", "area", "origin"] {
            assert_eq!(saved[field], original[field], "{field} of {model}");
        }
        assert_eq!(saved["refittable"], options == "--refit");
        assert!(saved["seconds"]["build"].is_null() && !folder.run("info saved.rkas").contains("build time"));

        let pictures = [model, "saved.rkas"].map(|file| {
            folder.run(&format!("render {file} -o out.png --size 48x32"));
            folder.read("out.png")
        });
        assert!(pictures[0] == pictures[1], "{model}");
    }
}

#[test]
fn survey_coordinates_keep_their_precision() {
    for (x, y) in crate::survey::PLACES {
        let folder = Folder::new();
        folder.write("wall.obj", crate::survey::wall(x, y));
        folder.write("rays.csv", format!("{},{},1,0,-1,0\n", x + 1.0, y + 0.01));
        folder.run("build wall.obj -o wall.rkas");
        let rows = folder.run("cast wall.rkas rays.csv");
        let distance: f32 = rows.lines().nth(1).unwrap().split(',').nth(1).unwrap().parse().unwrap();
        assert!((distance - 0.01).abs() < 1e-6, "{rows}");
        let info = folder.info("wall.rkas");
        assert_eq!(info["origin"], json!([612_348.0, 4_187_654.0, 0.0]));
        assert!((info["bounds"]["min"][1].as_f64().unwrap() - y).abs() < 1e-6, "{info}");
    }
}

#[test]
fn what_only_the_library_can_save_is_shown_too() {
    let folder = Folder::new();
    let points = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]];
    let wire = Curves::new(CurveBasis::Linear, &points, &[0.5; 3], &[0_u32]);
    AccelerationStructure::new(&wire.into()).unwrap().save(folder.path("wire.rkas")).unwrap();
    let mut nested = AccelerationStructure::new(&Triangles::unindexed(&points).into()).unwrap();
    for step in [5.0, 20.0] {
        let moved = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [step, 0.0, 0.0]];
        let instances = [Instance::new(0), Instance::new(0).transform(moved)];
        nested = AccelerationStructure::new(&InstanceDescriptor::new([&nested], &instances)).unwrap();
    }
    nested.save(folder.path("nested.rkas")).unwrap();

    let (wire, nested) = (folder.info("wire.rkas"), folder.info("nested.rkas"));
    assert!(
        wire["area"].is_null() && (wire["bounds"]["max"][1].as_f64().unwrap() - 0.5).abs() < 0.01,
        "{wire}"
    );
    assert_eq!([&nested["triangles"], &nested["stored_triangles"], &nested["meshes"]], [4, 1, 1]);
    assert_eq!((&nested["area"], &nested["bounds"]["max"]), (&json!(32.0), &json!([29.0, 4.0, 0.0])));
    assert!(!folder.run("info wire.rkas").contains("inf "));
    folder.run("render wire.rkas -o out.png --size 64x64 --shade normals");
    let picture = Picture::open(&folder, "out.png");
    assert_ne!(picture.pixel(32, 32), picture.pixel(0, 0));
}

#[test]
fn a_saved_file_is_known_by_its_contents_and_may_go_to_standard_output() {
    let folder = Folder::new();
    folder.write("cache.bin", folder.command("build pair.gltf -o -").output().unwrap().stdout);
    assert_eq!(folder.info("cache.bin")["instances"], 2);
}

#[test]
fn mistakes_are_named_and_leave_the_old_file() {
    let folder = Folder::new();
    folder.run("build square.obj -o square.rkas");
    let mut bytes = folder.read("square.rkas");
    folder.assert_fails("build missing.obj -o square.rkas", 1, "missing.obj");
    folder.assert_fails("build square.obj -o square.obj", 1, "also an input");
    folder.assert_fails("build square.rkas -o again.rkas", 1, "already built");
    folder.assert_fails("build square.obj", 2, "--output");
    folder.assert_fails("render square.rkas -o out.png --animation run", 1, "no animations");
    assert!(folder.read("square.rkas") == bytes);
    let warned = folder.command("info square.rkas --prefer trace").output().unwrap();
    assert!(warned.status.success() && warned.stderr.starts_with(b"warning: --prefer"));

    folder.write("short.rkas", &bytes[..100]);
    folder.assert_fails("info short.rkas", 1, "short.rkas is cut short");
    folder.write("text.rkas", crate::SQUARE);
    folder.assert_fails("info text.rkas", 1, "text.rkas is not a saved structure");
    bytes[400] ^= 1;
    folder.write("flipped.rkas", &bytes);
    folder.assert_fails("info flipped.rkas", 1, "flipped.rkas is damaged");
    bytes[8] = 9;
    folder.write("later.rkas", &bytes);
    folder.assert_fails("info later.rkas", 1, "format version 9");
}
