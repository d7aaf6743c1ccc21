//! Published mesh files give the figures that other readers agree on.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use raykiln_scene::{Cause, Scene, load};

/// Files that must be refused, with what the message must name.
const REFUSED: [(&str, &str); 5] = [
    (".off", "unknown format"),
    ("Box_Draco.glb", "KHR_draco_mesh_compression"),
    ("BoxMeshopt.glb", "EXT_meshopt_compression"),
    ("GpuInstancesMetadata.gltf", "EXT_mesh_gpu_instancing"),
    ("computers_gpu_instancing.glb", "EXT_me"),
];

type Row<'a> = HashMap<&'a str, &'a str>;

fn check_figures(scene: &Scene, row: &Row) {
    let (file, figure) = (row["file"], |name: &str| row[name].parse::<f64>().unwrap());
    assert_eq!(scene.triangle_count() as f64, figure("triangles"), "{file}");
    let measures = scene.measure();
    let expected = ["min_x", "min_y", "min_z", "max_x", "max_y", "max_z"].map(figure);
    let tolerance = 1e-5 * expected.iter().fold(0.0, |largest, value| value.abs().max(largest));
    for (found, expected) in measures.bounds.unwrap().as_flattened().iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance, "{file}: a bound is {found}, not {expected}");
    }
    let error = (measures.area / figure("area") - 1.0).abs();
    assert!(error <= figure("area_rel_tol"), "{file}: the area is {}", measures.area);
}

fn check_file(folder: &Path, row: &Row) {
    let file = row["file"];
    let loaded = load(folder.join(file));
    if let Some((_, named)) = REFUSED.iter().find(|(ending, _)| file.ends_with(ending)) {
        let message = loaded.unwrap_err().to_string();
        assert!(message.contains(named), "{message}");
    } else if row["triangles"] == "0" {
        assert!(matches!(loaded.unwrap_err().cause, Cause::PointsOnly(_)), "{file}");
    } else {
        let scene = loaded.unwrap_or_else(|error| panic!("{error}"));
        check_figures(&scene, row);
        check_figures(&scene.flatten().into(), row);
    }
}

fn check_folder(name: &str) {
    let folder = PathBuf::from(std::env::var_os("RAYKILN_TEST_DATA").expect("RAYKILN_TEST_DATA")).join(name);
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let (header, rows) = table.split_once('\n').unwrap();
    assert!(!rows.is_empty());
    for row in rows.lines() {
        check_file(&folder, &header.split('\t').zip(row.split('\t')).collect());
    }
}

#[test]
#[ignore = "needs RAYKILN_TEST_DATA"]
fn scenes_give_their_expected_figures() {
    check_folder("scenes");
}

#[test]
#[ignore = "needs RAYKILN_TEST_DATA"]
fn format_samples_give_their_expected_figures() {
    check_folder("formats");
}
