use serde_json::json;

use crate::{Folder, SQUARE};

#[test]
fn json_counts_every_instance_in_world_space() {
    let info = Folder::new().info("pair.gltf");
    assert_eq!([&info["triangles"], &info["stored_triangles"], &info["instances"]], [2, 1, 2]);
    assert_eq!(info["bounds"], json!({"min": [0.0, 0.0, 0.0], "max": [12.0, 2.0, 0.0]}));
    assert_eq!(info["area"], 2.5);
    assert_eq!(info["statistics"]["levels"], 2);
    let size = |name: &str| info["sizes"][name].as_u64().unwrap();
    assert!(0 < size("compacted") && size("compacted") <= size("structure"));
}

#[test]
fn a_triangle_that_is_not_finite_is_reported_and_not_measured() {
    let folder = Folder::new();
    folder.write("odd.obj", format!("{SQUARE}v inf 0 0\nf 1 2 5\n"));
    let info = folder.info("odd.obj");
    assert_eq!([&info["triangles"], &info["statistics"]["inactive"]], [3, 1]);
    assert_eq!(info["area"], 1.0);
}

#[test]
fn the_table_has_the_same_figures() {
    let table = Folder::new().run("info square.obj");
    for row in ["triangles      2\n", "bounds         0, 0, 0 to 1, 1, 0\n", "area           1\n"] {
        assert!(table.contains(row), "{table}");
    }
}

#[test]
fn the_report_on_the_mesh_is_shown_also_for_a_saved_file() {
    let folder = Folder::new();
    folder.write("odd.obj", format!("{SQUARE}f 1 2 3\nf 1 1 2\nv 0 -1 0\nf 1 2 5\n"));
    folder.run("build odd.obj -o odd.rkas --prefer trace");
    let expected = json!({
        "closed": false, "consistently_wound": false, "open_edges": 5, "repeated_faces": 1, "degenerate_faces": 1,
    });
    assert_eq!(
        [&folder.info("odd.obj")["mesh_report"], &folder.info("odd.rkas")["mesh_report"]],
        [&expected; 2]
    );
    assert!(
        folder
            .run("info odd.obj")
            .contains("closed         no\nwinding        inconsistent\nopen edges     5\n")
    );
}
