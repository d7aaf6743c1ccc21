//! Published mesh files give the figures that other readers agree on.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use raykiln_scene::{Cause, Scene, load};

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
    if row["triangles"] == "0" {
        assert!(matches!(loaded.unwrap_err().cause, Cause::PointsOnly(_)), "{file}");
    } else {
        let mut scene = loaded.unwrap_or_else(|error| panic!("{error}"));
        check_figures(&scene, row);
        scene.localize();
        check_figures(&scene, row);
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
