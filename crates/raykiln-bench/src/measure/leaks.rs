//! Rays from inside a closed mesh, aimed where its triangles meet. All of them must hit.

use std::f64::consts::TAU;

use anyhow::Result;
use fastrand::Rng;
use glam::Vec3;
use raykiln::Ray;

use super::setup::Stage;
use super::{agreement, both};
use crate::engine::Engine;
use crate::mesh::Mesh;
use crate::rays::RaySet;
use crate::report::{Figures, Unit};
use crate::sampling::in_unit_cube;

const ORIGINS: usize = 4;
const ORIGIN_ATTEMPTS: usize = 1000;

/// Gives nothing if the mesh is not closed.
pub fn count(sides: [Engine; 2], stage: &Stage) -> Result<Option<Figures>> {
    let Some(set) = stage.leak_rays() else { return Ok(None) };
    let values = both(sides, |engine| {
        let hits = agreement::collect(&mut stage.structure(engine)?.single(set), set.rays.len())?;
        Ok(hits.iter().filter(|hit| !hit.is_hit()).count() as f64)
    })?;
    Ok(Some(Figures { values, unit: Unit::Leaks, note: format!("of {} rays", set.rays.len()) }))
}

/// From a few points inside to every vertex and every edge's midpoint, if the mesh has an inside.
pub fn rays(mesh: &Mesh) -> Option<RaySet> {
    let targets = seams(mesh)?;
    let (bounds, mut random) = (mesh.bounds(), Rng::with_seed(9));
    let candidates =
        (0..ORIGIN_ATTEMPTS).map(|_| bounds.min + (bounds.max - bounds.min) * in_unit_cube(&mut random));
    let origins = candidates.filter(|&point| winding_number(mesh, point).abs() > 0.5).take(ORIGINS);
    let aim =
        |origin: Vec3| targets.iter().map(move |target| Ray::new(origin.into(), (target - origin).into()));
    let rays: Vec<_> = origins.flat_map(aim).collect();
    (!rays.is_empty()).then(|| RaySet::closest(rays))
}

/// The vertices and edge midpoints, if each edge is run as often one way as the other once equal positions are merged.
fn seams(mesh: &Mesh) -> Option<Vec<Vec3>> {
    // Adding zero turns -0 into +0.
    let key = |corner: Vec3| (corner + 0.0).to_array().map(f32::to_bits);
    let position = |key: [u32; 3]| Vec3::from(key.map(f32::from_bits));
    let (mut rising, mut falling) = (Vec::new(), Vec::new());
    for [a, b, c] in mesh.triangles().map(|corners| corners.map(key)) {
        for (from, to) in [(a, b), (b, c), (c, a)].into_iter().filter(|(from, to)| from != to) {
            if from < to { rising.push([from, to]) } else { falling.push([to, from]) }
        }
    }
    if rising.len() != falling.len() {
        return None;
    }
    rising.sort_unstable();
    falling.sort_unstable();
    if rising != falling {
        return None;
    }
    rising.dedup();
    let mut vertices = rising.as_flattened().to_vec();
    vertices.sort_unstable();
    vertices.dedup();
    let midpoints = rising.iter().map(|&[from, to]| position(from).midpoint(position(to)));
    Some(vertices.into_iter().map(position).chain(midpoints).collect())
}

/// The sum of the triangles' solid angles (Van Oosterom and Strackee 1983), which needs no ray tracer.
fn winding_number(mesh: &Mesh, point: Vec3) -> f64 {
    let half_angle = |corners: [Vec3; 3]| {
        let [a, b, c] = corners.map(|corner| (corner.as_dvec3() - point.as_dvec3()).normalize());
        a.dot(b.cross(c)).atan2(1.0 + a.dot(b) + b.dot(c) + c.dot(a))
    };
    mesh.triangles().map(half_angle).sum::<f64>() / TAU
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::generated::closed_knot;

    /// With its corners repeated for each face, as in an STL file.
    fn tetrahedron() -> Mesh {
        let corners = [Vec3::ZERO, Vec3::X, Vec3::Y, Vec3::Z];
        let faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];
        Mesh::join(faces.map(|face| Mesh::new(face.map(|corner| corners[corner].into()), vec![[0, 1, 2]])))
    }

    #[test]
    fn rays_run_from_inside_to_every_vertex_and_edge() {
        let rays = rays(&tetrahedron()).unwrap().rays;
        assert_eq!(rays.len(), ORIGINS * (4 + 6));
        for ray in rays {
            let origin = Vec3::from(ray.origin);
            assert!(origin.min_element() > 0.0 && origin.element_sum() < 1.0, "{origin}");
            let doubled_target = 2.0 * (origin + Vec3::from(ray.direction));
            assert!(doubled_target.abs_diff_eq(doubled_target.round(), 1e-6), "{doubled_target}");
        }
    }

    #[test]
    fn only_closed_meshes_have_rays() {
        assert!(rays(&tetrahedron().with_indices(|indices| indices.truncate(3))).is_none());
        assert!(rays(&closed_knot().mesh).is_some());
    }
}
