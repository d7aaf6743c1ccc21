//! Where the camera stands. It does not move, and sees all of the model in every frame.

use anyhow::{Context, Result, ensure};
use glam::{Affine3A, BVec3, DVec3, Vec3, Vec3A};
use raykiln::AccelerationStructure;
use raykiln_scene::{Mesh, Origin, Scene};

use super::playback::Playback;
use crate::arguments::RenderOptions;
use crate::picture::{Camera, Lens};

/// With more placed vertices than this, instances are framed by their boxes.
const MOST_POINTS: usize = 1 << 23;

/// The library never hits a triangle with a larger coordinate.
const LARGEST_COORDINATE: f32 = (1_u64 << 60) as f32;

pub struct View {
    pub camera: Camera,
    /// Of the model's box.
    pub diagonal: f32,
    /// For an animation, the least and the greatest distance of a vertex from the eye.
    pub depths: Option<[f32; 2]>,
}

impl View {
    /// The share of a light over the viewer's left shoulder that a face gets, which shows its slope.
    pub fn key_light(&self, normal: Vec3A) -> f32 {
        let facing = 0.5 + 0.5 * normal.dot(self.camera.axes * Vec3A::new(-0.45, 0.7, 0.55).normalize());
        0.14 + 0.86 * facing.powi(3)
    }
}

/// Leaves an animated scene in its first pose.
pub fn view(options: &RenderOptions, scene: &mut Scene, playback: Option<&Playback>) -> Result<View> {
    let (origin, bounds) = (scene.origin(), corners(points(scene, playback)));
    ensure!(bounds[0].is_finite(), "no triangle has finite coordinates, or all are hidden");
    let view = view_of(options, origin, bounds, points(scene, playback));
    let depths = playback.map(|_| {
        let distances = points(scene, playback).map(|point| point.distance(view.camera.eye.into()));
        distances.fold([f32::INFINITY, 0.0], |[near, far], distance| [near.min(distance), far.max(distance)])
    });
    Ok(View { depths, ..view })
}

/// A structure that makes no scene is framed by its spheres, or else by its box.
pub fn view_of_structure(options: &RenderOptions, root: &AccelerationStructure) -> Result<View> {
    if let Some(mut scene) = raykiln_scene::internal::recover(root)? {
        return view(options, &mut scene, None);
    }
    let (statistics, origin) = (root.statistics()?, Origin(root.origin()));
    let bounds = statistics.bounds.context("nothing in it is active")?.map(Vec3::from);
    if statistics.spheres < statistics.primitives || statistics.moves {
        return Ok(view_of(options, origin, bounds, box_corners(bounds)));
    }
    let around = |[centre @ .., radius]: [f32; 4]| {
        box_corners([-radius, radius].map(|reach| Vec3::from(centre) + reach))
    };
    let points = root.tracer()?.spheres()?.into_iter().flat_map(around);
    Ok(view_of(options, origin, bounds, points.filter(|point| point.is_finite())))
}

/// Sees all the `points`, whose box is given.
fn view_of(
    options: &RenderOptions,
    origin: Origin,
    [low, high]: [Vec3; 2],
    points: impl Iterator<Item = Vec3>,
) -> View {
    let local = |point: DVec3| Vec3A::from(origin.to_local(point.into()));
    let lens = Lens { size: options.size, degrees: options.fov };
    let (at, up) = (options.at.map_or(low.midpoint(high).into(), local), options.up.into());
    // From the front, a little to the right and above.
    let (right, front) = Camera::level_axes(up);
    let forward = -(front + right * 0.5 + up * 0.4).normalize();
    let camera = match options.eye.map(local) {
        Some(eye) => {
            let towards = (at.as_dvec3() - eye.as_dvec3()).try_normalize();
            Camera::new(eye, towards.map_or(forward, |towards| towards.as_vec3a()), up, lens)
        }
        None => Camera::new(at, forward, up, lens)
            .backed_off(points.map(|point| point.as_dvec3()), options.at.is_none()),
    };
    View { camera, diagonal: low.as_dvec3().distance(high.as_dvec3()) as f32, depths: None }
}

/// The outlines of all frames, from the last to the first.
fn points(scene: &mut Scene, playback: Option<&Playback>) -> impl Iterator<Item = Vec3> {
    (0..playback.map_or(1, |playback| playback.frames.count)).rev().flat_map(move |frame| {
        if let Some(playback) = playback {
            playback.pose(frame, scene).expect("an animation with a fault has no playback");
        }
        outline(scene)
    })
}

/// Points in local coordinates whose hull holds the scene.
fn outline(scene: &Scene) -> Vec<Vec3> {
    let mut meshes: Vec<Vec<Vec3>> = scene.meshes().iter().map(visible_vertices).collect();
    let Some(placements) = scene.instances() else { return meshes.swap_remove(0) };
    if placements.iter().map(|placement| meshes[placement.mesh].len()).sum::<usize>() > MOST_POINTS {
        for vertices in meshes.iter_mut().filter(|vertices| vertices.len() > 8) {
            *vertices = box_corners(corners(vertices.iter().copied())).collect();
        }
    }
    let placed = placements.iter().filter(|placement| placement.instance().mask != 0).flat_map(|placement| {
        let transform = Affine3A::from_cols_array_2d(&placement.transform);
        meshes[placement.mesh].iter().map(move |&vertex| transform.transform_point3(vertex))
    });
    placed.filter(|&point| is_in_range(point)).collect()
}

fn box_corners([low, high]: [Vec3; 2]) -> impl Iterator<Item = Vec3> {
    (0..8).map(move |bits| Vec3::select(BVec3::from([1, 2, 4].map(|bit| bits & bit != 0)), high, low))
}

fn visible_vertices(mesh: &Mesh) -> Vec<Vec3> {
    let mut vertices = Vec::new();
    for geometry in &mesh.geometries {
        let position = |index: u32| Vec3::from(geometry.positions[index as usize]);
        let mut is_listed = vec![false; geometry.positions.len()];
        let visible =
            geometry.indices.iter().filter(|triangle| triangle.map(position).into_iter().all(is_in_range));
        for &index in visible.flatten() {
            if !std::mem::replace(&mut is_listed[index as usize], true) {
                vertices.push(position(index));
            }
        }
    }
    vertices
}

fn is_in_range(point: Vec3) -> bool {
    point.abs().cmple(Vec3::splat(LARGEST_COORDINATE)).all()
}

fn corners(points: impl Iterator<Item = Vec3>) -> [Vec3; 2] {
    points.fold([Vec3::INFINITY, Vec3::NEG_INFINITY], |[low, high], point| [low.min(point), high.max(point)])
}
