//! What `view` writes. `tests/page` opens the page in a browser.

use raykiln::{AccelerationStructure, BoundingBoxes};

use super::{Folder, PAIR};

/// A sliver, at which few of the picture's rays need shading.
const SLIVER: &str = "v 0 0 0\nv 100 0 0\nv 100 1 0\nf 1 2 3\n";

fn description(page: &str) -> serde_json::Value {
    let (_, rest) = page.split_once(r#"id="description">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn a_name_from_the_file_stays_text_and_the_page_names_no_other_file() {
    let (folder, name) = (Folder::new(), "</script><!--<script>alert(1)</script>");
    folder.write(
        "named.gltf",
        PAIR.replacen(r#"{"mesh": 0}"#, &format!(r#"{{"mesh": 0, "name": "{name}"}}"#), 1),
    );
    let page = folder.run("view ./named.gltf -o -");
    assert_eq!(description(&page)["names"][0], name);
    assert_eq!(description(&page)["title"], "named.gltf");
    assert!(!page.contains("<!--") && !page.contains("://") && !page.contains("\nimport "));
}

#[test]
fn a_saved_file_gives_the_view_of_its_mesh_file() {
    let folder = Folder::new();
    folder.write("sliver.obj", SLIVER);
    folder.run("build sliver.obj -o sliver.rkas");
    let [built, saved] =
        ["obj", "rkas"].map(|kind| description(&folder.run(&format!("view sliver.{kind} -o -"))));
    for field in ["bytes", "eye", "at", "origin"] {
        assert_eq!(built[field], saved[field], "{field}");
    }
}

#[test]
fn what_the_gpu_cannot_trace_is_refused_and_leaves_no_page() {
    let folder = Folder::new();
    let boxes = AccelerationStructure::new(&BoundingBoxes::new(&[[[0.0; 3], [1.0; 3]]]).into()).unwrap();
    boxes.save(folder.path("boxes.rkas")).unwrap();
    folder.assert_fails(
        "view boxes.rkas -o boxes.html",
        1,
        "the GPU does not support bounding box primitives",
    );
    assert!(!folder.path("boxes.html").exists());
    folder.assert_fails("view square.obj -o a.html --point-radius 1", 1, "does not support the spheres");
    folder.assert_fails("view square.obj -o square.obj", 1, "it is also an input");
    folder.assert_fails("view square.obj", 2, "--output");
}
