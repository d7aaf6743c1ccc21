//! The commands on published scenes.

use std::path::PathBuf;

use crate::Folder;
use crate::pictures::Picture;

#[test]
#[ignore = "needs RAYKILN_TEST_DATA"]
fn real_scenes_give_their_expected_figures_and_are_framed() {
    let scenes =
        PathBuf::from(std::env::var_os("RAYKILN_TEST_DATA").expect("RAYKILN_TEST_DATA")).join("scenes");
    let table = std::fs::read_to_string(scenes.join("expected.tsv")).unwrap();
    let folder = Folder::new();
    assert!(
        table.starts_with("file\ttriangles\tmin_x\tmin_y\tmin_z\tmax_x\tmax_y\tmax_z\tarea\tarea_rel_tol")
    );
    for (file, figures) in table.lines().skip(1).map(|row| row.split_once('\t').unwrap()) {
        let figures: Vec<f64> = figures.split('\t').map_while(|figure| figure.parse().ok()).collect();
        let [triangles, ref bounds @ .., area, tolerance] = figures[..] else {
            panic!("{file}: {figures:?}")
        };
        std::fs::copy(scenes.join(file), folder.path(file)).unwrap();

        let info = folder.info(file);
        assert_eq!(info["triangles"], triangles, "{file}");
        assert!((info["area"].as_f64().unwrap() / area - 1.0).abs() <= tolerance, "{file}");
        let largest = bounds.iter().copied().map(f64::abs).fold(0.0, f64::max);
        for (index, expected) in bounds.iter().enumerate() {
            let found = info["bounds"][["min", "max"][index / 3]][index % 3].as_f64().unwrap();
            assert!((found - expected).abs() <= 1e-5 * largest, "{file}");
        }

        folder.run(&format!("render {file} -o out.png --size 160x120"));
        Picture::open(&folder, "out.png").assert_framed();
    }
}

#[test]
#[ignore = "needs RAYKILN_TEST_DATA"]
fn a_skinned_character_runs() {
    let data = PathBuf::from(std::env::var_os("RAYKILN_TEST_DATA").expect("RAYKILN_TEST_DATA"));
    let folder = Folder::new();
    std::fs::copy(data.join("scenes/mannequiny.glb"), folder.path("runner.glb")).unwrap();
    assert_eq!(folder.info("runner.glb")["animations"].as_array().unwrap().len(), 10);
    folder.run("render runner.glb -o out.png --size 80x80 --animation run --frames 6");
    let frames = Picture::open(&folder, "out.png").frames;
    assert!(frames.len() == 6 && frames.windows(2).all(|pair| pair[0] != pair[1]));
}
