//! No ray gets through a closed mesh, however exactly it is aimed at a seam.

use std::collections::BTreeSet;
use std::io::Read;

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3, vec3};
use raykiln::Ray;
use rayon::prelude::*;

use crate::support::harness::{Context, Found, Settings, agreed_hits, assert_found_again, primitives};
use crate::support::meshes::{self, Mesh};
use crate::support::reference::{self, is_inside};
use crate::support::scene::Scene;
use crate::support::{random, rays};

/// A closed mesh, with points well inside it.
struct Solid {
    mesh: Mesh,
    inside: Vec<Vec3>,
    /// About how deep the solid is behind its surface.
    thickness: f32,
    /// Where rays at the surface end. Just past it where that is safe, so that no farther face hides a leak.
    max_distance: f32,
}

impl Solid {
    fn sphere() -> Self {
        let inside = vec![Vec3::ZERO, vec3(0.11, -0.23, 0.07), vec3(-0.2, 0.01, -0.13)];
        Self { mesh: meshes::bumpy_sphere(10), inside, thickness: 0.5, max_distance: 1.01 }
    }

    fn tube(turn: Quat) -> Self {
        let inside = (0..8).map(|i| turn * vec3(0.03 * i as f32, -0.1, 271.3 * i as f32 - 950.0)).collect();
        Self { mesh: meshes::tube().map(|p| turn * p), inside, thickness: 1.0, max_distance: f32::INFINITY }
    }

    /// A solid of any shape, whose inner points are found by trial.
    fn part(mesh: Mesh) -> Self {
        let (rng, scene, [low, high]) = (&mut Rng::with_seed(1), mesh.clone().into(), mesh.bounds());
        let clearance = meshes::cube(-1.0, 1.0).map(|p| 0.004 * low.distance(high) * p).positions;
        let inside = std::iter::repeat_with(|| low.midpoint(high) + 0.5 * (high - low) * random::point(rng))
            .filter(|&p| clearance.iter().all(|&offset| is_inside(&scene, p + Vec3::from(offset))))
            .take(8)
            .collect();
        Self { mesh, inside, thickness: 0.05 * low.distance(high), max_distance: f32::INFINITY }
    }

    fn scene(&self) -> Scene {
        self.mesh.clone().into()
    }

    fn diagonal(&self) -> f32 {
        let [low, high] = self.mesh.bounds();
        low.distance(high)
    }

    fn moved_far(self) -> Self {
        let offset = 1000.0 * self.diagonal() * vec3(0.6, -0.64, 0.48);
        let inside = self.inside.iter().map(|&p| p + offset).collect();
        Self { mesh: self.mesh.map(|p| p + offset), inside, ..self }
    }

    /// Pairs of an inner point and a target: every vertex, and of every edge its middle and its nearest point.
    fn sightlines(&self) -> Vec<(Vec3, Vec3)> {
        let bits = |p: Vec3| p.to_array().map(f32::to_bits);
        let point = |bits: [u32; 3]| Vec3::from(bits.map(f32::from_bits));
        let edges =
            self.mesh.corners().flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]].map(|edge| edge.map(bits)));
        let edges: BTreeSet<_> = edges.map(|[a, b]| [a.min(b), a.max(b)]).filter(|[a, b]| a != b).collect();
        let vertices: BTreeSet<_> = edges.iter().flatten().copied().collect();
        let mut origins = self.inside.iter().copied().cycle();
        let mut lines: Vec<_> =
            origins.by_ref().zip(vertices.into_iter().flat_map(|v| [point(v); 2])).collect();
        for (origin, [a, b]) in origins.zip(edges.into_iter().map(|edge| edge.map(point))) {
            let nearest = ((origin - a).dot(b - a) / a.distance_squared(b)).clamp(0.0, 1.0);
            lines.extend([(origin, a.midpoint(b)), (origin, a + nearest * (b - a))]);
        }
        lines
    }

    /// From inside at every target. First come runs that differ only in their last bits, for the packet path.
    fn rays_from_inside(&self) -> Vec<Ray> {
        let (rng, lines) = (&mut Rng::with_seed(2), self.sightlines());
        let exact =
            lines.iter().map(|&(origin, target)| rays::towards(origin, target).range(0.0, self.max_distance));
        let mut rays: Vec<_> = exact.clone().step_by(lines.len() / 12).flat_map(|ray| [ray; 64]).collect();
        for ray in &mut rays {
            ray.direction = (Vec3::from(ray.direction) * (1.0 + 3e-7 * random::point(rng))).into();
        }
        rays.extend(exact);
        rays
    }

    /// From inside, exactly along an axis at the targets, with zeros of either sign.
    fn rays_along_axes(&self) -> Vec<Ray> {
        let (rng, scene) = (&mut Rng::with_seed(3), self.scene());
        let mut candidates = Vec::new();
        for (_, target) in sample(self.sightlines(), 5000) {
            let (axis, depth) = (rng.usize(..3), self.thickness * (0.1 + 0.9 * rng.f32()));
            for sign in [1.0, -1.0] {
                let (mut origin, mut direction) = (target, 0.0 * random::point(rng));
                origin[axis] -= sign * depth;
                direction[axis] = sign;
                candidates.push(Ray::new(origin.into(), direction.into()));
            }
        }
        let rays: Vec<_> =
            candidates.into_par_iter().filter(|ray| is_inside(&scene, ray.origin.into())).collect();
        assert!(rays.len() > 50, "only {} rays start inside", rays.len());
        rays
    }

    /// From 1000 diagonals away through every target, ending inside.
    fn rays_from_afar(&self) -> Vec<Ray> {
        let far = 1000.0 * self.diagonal();
        let ray = |(inside, target): (Vec3, Vec3)| {
            let origin = target + far * (target - inside).normalize();
            rays::towards(origin, target).range(0.0, 1.0 + inside.distance(target) / far)
        };
        self.sightlines().into_iter().map(ray).collect()
    }

    fn assert_sealed_from_inside(&self) {
        let scene = self.scene();
        assert!(self.inside.iter().all(|&p| is_inside(&scene, p)));
        assert_sealed(&scene, &[self.rays_from_inside(), self.rays_along_axes()].concat());
    }

    fn assert_sealed_from_both_sides(&self) {
        self.assert_sealed_from_inside();
        assert_sealed(&self.scene(), &self.rays_from_afar());
    }
}

/// At most `limit` evenly spaced items, for steps that cost a brute-force search each.
fn sample<T>(items: Vec<T>, limit: usize) -> impl Iterator<Item = T> {
    let step = items.len().div_ceil(limit);
    items.into_iter().step_by(step)
}

/// Every ray hits geometry 0, in every mode of the harness: also after compaction and after a refit.
fn assert_no_leak(scene: &Scene, rays: &[Ray]) -> Vec<Option<Found>> {
    let found = agreed_hits(scene, rays, Settings::DEFAULT);
    let leaks: Vec<_> =
        rays.iter().zip(&found).filter(|(_, hit)| hit.as_ref().is_none_or(|hit| hit.geometry != 0)).collect();
    assert!(leaks.is_empty(), "{} of {} rays leak, the first being {:?}", leaks.len(), rays.len(), leaks[0]);
    let (some_rays, their_hits): (Vec<_>, Vec<_>) =
        sample(rays.iter().copied().zip(found.iter().cloned()).collect(), 500).unzip();
    reference::confirm(scene, &some_rays, Settings::DEFAULT, &their_hits);
    found
}

fn assert_sealed(scene: &Scene, rays: &[Ray]) {
    assert_found_again(scene, rays, Settings::DEFAULT, &assert_no_leak(scene, rays));
}

fn askew() -> Quat {
    Quat::from_rotation_arc(Vec3::Z, vec3(0.5, 0.62, 0.6).normalize())
}

#[test]
fn bumpy_sphere() {
    Solid::sphere().assert_sealed_from_both_sides();
}

#[test]
fn axis_aligned_solid() {
    Solid::part(meshes::bracket()).assert_sealed_from_both_sides();
}

#[test]
fn equal_positions_are_enough() {
    let sphere = Solid::sphere();
    Solid { mesh: sphere.mesh.shuffled().unindexed(), ..sphere }.assert_sealed_from_inside();
}

#[test]
fn seams_between_geometries() {
    let sphere = Solid::sphere();
    let parts = (0..3).map(|first| sphere.mesh.corners().skip(first).step_by(3).collect::<Mesh>().into());
    let found =
        agreed_hits(&Scene::Triangles(parts.collect()), &sphere.rays_from_inside(), Settings::DEFAULT);
    assert!(found.iter().all(Option::is_some));
}

#[test]
fn tube_of_slivers() {
    Solid::tube(Quat::IDENTITY).assert_sealed_from_inside();
    Solid::tube(askew()).assert_sealed_from_inside();
}

#[test]
fn far_from_the_coordinate_origin() {
    Solid::sphere().moved_far().assert_sealed_from_inside();
    Solid::part(meshes::bracket()).moved_far().assert_sealed_from_inside();
}

#[test]
fn beside_a_huge_ground_plane() {
    let sphere = Solid::sphere();
    let scene = Scene::Triangles(vec![sphere.mesh.clone().into(), meshes::ground(1e7, -2.0).into()]);
    assert_sealed(&scene, &[sphere.rays_from_inside(), sphere.rays_along_axes()].concat());
}

#[test]
fn under_instances() {
    let rng = &mut Rng::with_seed(4);
    for (solid, levels) in
        [(Solid::sphere(), 1), (Solid::part(meshes::bracket()), 3), (Solid::tube(askew()), 2)]
    {
        let (mut scene, mut rays) = (solid.scene(), solid.rays_from_inside());
        for _ in 0..levels {
            let transform = Affine3A::from_translation(20.0 * random::point(rng)) * random::transform(rng);
            scene = scene.placed([transform]);
            for ray in &mut rays {
                ray.origin = transform.transform_point3(ray.origin.into()).into();
                ray.direction = transform.transform_vector3(ray.direction.into()).into();
            }
        }
        assert_sealed(&scene, &rays);
    }
}

#[test]
fn the_same_triangles_are_hit_at_every_scale() {
    let small_sphere = Solid { mesh: meshes::bumpy_sphere(5), ..Solid::sphere() };
    for solid in [small_sphere, Solid::part(meshes::bracket())] {
        let rays: Vec<_> =
            [solid.rays_from_inside(), solid.rays_along_axes()].concat().into_iter().step_by(3).collect();
        let expected = primitives(&assert_no_leak(&solid.scene(), &rays));
        for power in [-60, -45, -20, 20, 40, 55] {
            let _context = Context(format!("scaled by 2^{power}"));
            let scale = 2f32.powi(power);
            // Half of the rays scale their direction, and half their distances.
            let scaled = |(i, ray): (usize, &Ray)| {
                let speed = if i / 64 % 2 == 0 { scale } else { 1.0 };
                Ray::new(ray.origin.map(|x| x * scale), ray.direction.map(|x| x * speed))
                    .range(0.0, ray.max_distance * (scale / speed))
            };
            let rays: Vec<_> = rays.iter().enumerate().map(scaled).collect();
            let found = primitives(&assert_no_leak(&solid.mesh.map(|p| p * scale).into(), &rays));
            let changed = found.iter().zip(&expected).filter(|(found, expected)| found != expected).count();
            assert_eq!(changed, 0, "of {} rays, some hit another triangle", rays.len());
        }
    }
}

fn extruder_body() -> Solid {
    let folder =
        std::env::var_os("RAYKILN_TEST_DATA").expect("RAYKILN_TEST_DATA names the folder of test data");
    let file =
        std::fs::File::open(std::path::Path::new(&folder).join("scenes/extruder_body.stl.gz")).unwrap();
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(file).read_to_end(&mut bytes).unwrap();
    // Binary STL: a header of 84 bytes, then records of a normal, three corners and two spare bytes.
    let corners =
        |record: &[u8]| bytemuck::pod_read_unaligned::<[[f32; 3]; 3]>(&record[12..48]).map(Vec3::from);
    let solid = Solid::part(bytes[84..].chunks_exact(50).map(corners).collect());
    assert_eq!(solid.mesh.indices.len(), 21_464);
    solid
}

#[test]
#[ignore = "needs RAYKILN_TEST_DATA"]
fn extruder_body_from_inside() {
    extruder_body().assert_sealed_from_inside();
}

#[test]
#[ignore = "needs RAYKILN_TEST_DATA"]
fn extruder_body_from_afar() {
    let solid = extruder_body();
    assert_sealed(&solid.scene(), &solid.rays_from_afar());
}

#[test]
#[ignore = "needs RAYKILN_TEST_DATA"]
fn extruder_body_far_from_the_coordinate_origin() {
    let moved = extruder_body().moved_far();
    assert_sealed(&moved.scene(), &moved.rays_from_inside());
}
