//! Scenes made from other scenes.

use std::f32::consts::TAU;

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3, Vec3Swizzles};

use super::generated::{parallelogram, random_rotation};
use super::{Camera, Scene, View};
use crate::mesh::{Bounds, Mesh};
use crate::sampling::in_unit_cube;

/// The name of the scene that `big` makes.
pub const BIG: &str = "big";

/// Parts a variant's name from its scene's. No file name holds it.
pub const VARIANT_SEPARATOR: char = '/';

/// At least two million triangles, seen from so near that they fill the view.
pub fn big(scenes: &[Scene]) -> Scene {
    let mesh = crowd(scenes, 2_000_000);
    let bounds = mesh.bounds();
    let target = bounds.centre();
    let eye = target + bounds.longest_side() * Vec3::new(0.15, 0.1, 1.0);
    Scene::new(BIG, mesh, Some(Camera { eye, target, degrees: 36.0 }))
}

/// Exactly a million triangles, and ten copies of those, so that both have the same mix of shapes.
pub fn one_and_ten_million(scenes: &[Scene]) -> [Mesh; 2] {
    let million = crowd(scenes, 1_000_000).with_indices(|indices| indices.truncate(1_000_000));
    let pitch = million.bounds().longest_side();
    let copy = |index| million.transformed(Affine3A::from_translation(pitch * cell(index, 3, 2)));
    let ten_million = Mesh::join((0..10).map(copy));
    [million, ten_million]
}

/// Copies of the scenes in turn, of one size and closely stacked, until there are enough triangles.
fn crowd(scenes: &[Scene], triangles: usize) -> Mesh {
    let (mut copies, mut total) = (Vec::new(), 0);
    while total < triangles {
        let scene = &scenes[copies.len() % scenes.len()];
        total += scene.mesh.triangle_count();
        copies.push(scene);
    }
    // From outside an interior is a few plain walls, which must not hide the rest.
    copies.sort_by_key(|scene| scene.is_interior());
    let side = (copies.len() as f32).cbrt().round() as usize;
    let mut random = Rng::with_seed(6);
    Mesh::join(copies.iter().enumerate().map(|(index, scene)| {
        let place = Vec3::new(0.7, 0.7, -0.7) * (cell(index, side, side) + 0.3 * in_unit_cube(&mut random));
        let turn = Quat::from_rotation_y(TAU * random.f32());
        scene.mesh.transformed(Affine3A::from_rotation_translation(turn, place) * scene.bounds.to_unit())
    }))
}

/// The position of a cell in a grid that fills along x, then y, then z.
fn cell(index: usize, width: usize, height: usize) -> Vec3 {
    Vec3::new((index % width) as f32, (index / width % height) as f32, (index / width / height) as f32)
}

/// The scene just above a plane 10,000 times its size, and the scene with its triangles in random order.
pub fn variants(scene: &Scene) -> [Scene; 2] {
    let side = 1e4 * scene.view.size;
    let below = scene.bounds.centre().with_y(scene.bounds.min.y - 0.01 * scene.view.size);
    let ground = parallelogram(below - side * Vec3::new(0.5, 0.0, 0.5), side * Vec3::Z, side * Vec3::X);
    let grounded = Mesh::join([scene.mesh.clone(), ground]);
    let shuffled = scene.mesh.with_indices(|indices| Rng::with_seed(7).shuffle(indices));
    [("ground", grounded), ("random", shuffled)].map(|(variant, mesh)| Scene {
        view: scene.view,
        ..Scene::new(format!("{}{VARIANT_SEPARATOR}{variant}", scene.name), mesh, None)
    })
}

/// Every vertex moved by a sine wave of 1% of the diagonal.
pub fn waved(scene: &Scene) -> Mesh {
    let (size, centre) = (scene.view.size, scene.bounds.centre());
    let wave = |position: Vec3| ((position - centre).yzx() * (3.0 * TAU / size)).map(f32::sin);
    scene.mesh.displaced(|position| position + 0.01 * size * wave(position))
}

/// 10,000 placements of a scene's mesh, each turned and scaled, in a slab that is seen from above.
pub struct Field {
    pub transforms: Vec<Affine3A>,
    pub view: View,
}

impl Field {
    pub fn new(scene: &Scene) -> Self {
        let mut random = Rng::with_seed(8);
        let place = |index| {
            let position = cell(index, 50, 4) + 0.5 * in_unit_cube(&mut random);
            let (scale, turn) = (Vec3::splat(0.5 + 0.5 * random.f32()), random_rotation(&mut random));
            Affine3A::from_scale_rotation_translation(scale, turn, position) * scene.bounds.to_unit()
        };
        let bounds = Bounds { min: Vec3::ZERO, max: Vec3::new(50.0, 4.0, 50.0) };
        let camera =
            Camera { eye: Vec3::new(27.0, 22.0, 58.0), target: Vec3::new(25.0, 2.0, 31.0), degrees: 40.0 };
        // The clearance of bounces follows the size, and should suit one instance.
        let view = View { size: 2.0, ..View::new(bounds, Some(camera)) };
        Self { transforms: (0..10_000).map(place).collect(), view }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::generated::closed_knot;

    #[test]
    fn variants_keep_the_triangles_and_the_view() {
        let scene = closed_knot();
        let [grounded, shuffled] = variants(&scene);
        assert_eq!(grounded.mesh.triangle_count(), scene.mesh.triangle_count() + 2);
        assert!(grounded.bounds.longest_side() > 9_999.0 * scene.view.size);
        assert_eq!(grounded.view.camera, scene.view.camera);

        let sorted = |mesh: &Mesh| mesh.with_indices(|indices| indices.sort_unstable());
        assert_ne!(shuffled.mesh.indices(), scene.mesh.indices());
        assert_eq!(sorted(&shuffled.mesh).indices(), sorted(&scene.mesh).indices());
    }
}
