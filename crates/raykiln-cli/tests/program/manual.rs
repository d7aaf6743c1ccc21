//! Runs every command line of the program's page in the manual, on small files with the names that it uses.

use crate::cast::npy;
use crate::{Folder, SQUARE};

const PLY: &str = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n\
    element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n0.01 0 0\n0 0.01 0\n3 0 1 2\n";
const STL: &str = "solid part\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\n\
    endfacet\nendsolid part\n";

fn read(path: &str) -> String {
    std::fs::read_to_string(format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn every_command_line_of_the_page_succeeds_and_writes_its_output() {
    let folder = Folder::new();
    let animated = read("raykiln-manual/lift.gltf").replace(r#""samplers""#, r#""name": "run", "samplers""#);
    let meshes =
        [("bunny.ply", PLY), ("scan.ply", PLY), ("site.ply", PLY), ("part.stl", STL), ("city.obj", SQUARE)];
    for (name, text) in
        meshes.into_iter().chain([("runner.glb", &*animated), ("lidar.csv", "7,0,0,1,0,0,-1,7,9\n")])
    {
        folder.write(name, text);
    }
    let ray = [0.2, 0.2, 1.0, 0.0, 0.0, -1.0].into_iter().flat_map(f64::to_le_bytes);
    folder.write("rays.npy", npy("<f8", "False", "(1, 6)", ray));

    let page = read("../docs/program.md");
    let lines: Vec<_> = page.lines().filter_map(|line| line.strip_prefix("raykiln ")).collect();
    assert!(lines.len() >= 7);
    for line in lines {
        // Small pictures are quicker.
        let size = if line.starts_with("render") { "--size 16x16" } else { "" };
        let files = || std::fs::read_dir(folder.path("")).unwrap().count();
        let (before, printed) = (files(), folder.run(&format!("{line} {size}")));
        assert!(if line.contains(" -o ") { files() > before } else { !printed.is_empty() }, "{line}");
    }
}
