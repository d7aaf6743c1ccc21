//! Coordinates far from zero, in the model, the rays and the camera.

use serde_json::json;

use crate::Folder;
use crate::pictures::Picture;

/// A wall 4 wide and 3 high that faces +Y.
pub fn wall(x: f64, y: f64) -> String {
    format!("v {x} {y} 0\nv {x} {y} 3\nv {0} {y} 3\nv {0} {y} 0\nf 1 2 3 4\n", x + 4.0)
}

/// 32-bit floats hold the second wall exactly, but neither the first nor the rays.
pub const PLACES: [(f64, f64); 2] = [(612_345.253, 4_187_654.517), (612_345.25, 4_187_654.5)];

#[test]
fn rays_that_start_just_in_front_of_a_far_wall_keep_their_distance() {
    for (x, y) in PLACES {
        let folder = Folder::new();
        folder.write("wall.obj", wall(x, y));
        let start = format!("{},{},1", x + 1.0, y + 0.01);
        folder.write("rays.csv", format!("{start},0,1,0\n{start},0,-1,0\n"));
        let rows = folder.run("cast wall.obj rays.csv");
        let distances: Vec<f32> =
            rows.lines().skip(1).map(|row| row.split(',').nth(1).unwrap().parse().unwrap()).collect();
        assert!(distances[0] == f32::INFINITY && (distances[1] - 0.01).abs() < 1e-6, "{rows}");
    }
}

#[test]
fn info_gives_bounds_in_the_files_coordinates() {
    let folder = Folder::new();
    for ((x, y), origin) in PLACES.into_iter().zip([[612_348.0, 4_187_654.0, 0.0], [0.0; 3]]) {
        folder.write("wall.obj", wall(x, y));
        let info = folder.info("wall.obj");
        assert!((info["bounds"]["min"][1].as_f64().unwrap() - y).abs() < 1e-6, "{info}");
        assert_eq!(info["origin"], json!(origin));
        let table = folder.run("info wall.obj");
        assert!(table.contains(&format!("bounds         {x}, {y}, 0 to")), "{table}");
    }
}

#[test]
fn a_far_model_looks_as_it_does_at_zero() {
    let folder = Folder::new();
    let render = |(x, y): (f64, f64)| {
        folder.write("wall.obj", wall(x, y));
        let camera = format!("--up 0,0,1 --eye {},{},2 --at {x},{y},1", x + 0.1, y + 8.1);
        folder.run(&format!("render wall.obj -o out.png --size 60x60 {camera}"));
        Picture::open(&folder, "out.png").frames.remove(0)
    };
    let near = render((0.0, 0.0));
    for place in PLACES {
        assert!(near.iter().zip(render(place)).filter(|&(&near, far)| near != far).count() <= 6);
    }
}
