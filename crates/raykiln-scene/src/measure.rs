//! The bounds and the area of placed meshes. A forest has billions of triangles, so an instance's own are
//! visited only if its mesh's figures do not settle the matter.

use glam::{DAffine3, DMat3, DVec3};

use crate::{Mesh, Placement};

/// The extent of a scene, without the triangles that have a NaN or infinite corner.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// The least and greatest coordinates of the triangles' corners, or `None` if there are none.
    pub bounds: Option<[[f64; 3]; 2]>,
    /// The sum of the triangles' areas.
    pub area: f64,
}

const EMPTY: [DVec3; 2] = [DVec3::INFINITY, DVec3::NEG_INFINITY];

fn grow([low, high]: [DVec3; 2], point: DVec3) -> [DVec3; 2] {
    [low.min(point), high.max(point)]
}

/// Each placement that is finite, with the box of its mesh.
fn placed_boxes<'a>(
    meshes: &[Mesh],
    placements: &'a [Placement],
) -> impl Iterator<Item = (&'a Placement, [DVec3; 2])> + use<'a> {
    let boxes: Vec<_> =
        meshes.iter().map(|mesh| mesh.finite_triangles().flatten().fold(EMPTY, grow)).collect();
    let placed = placements.iter().map(move |placement| (placement, boxes[placement.mesh]));
    placed.filter(|(placement, [low, _])| low.is_finite() && placement.world.is_finite())
}

/// Points that span the scene roughly. Unlike its bounds, they never cost a visit to each placed triangle.
pub(crate) fn outline(meshes: &[Mesh], placements: &[Placement]) -> impl Iterator<Item = [f64; 3]> {
    placed_boxes(meshes, placements).flat_map(|(Placement { world, .. }, [low, high])| {
        let (middle, reach) =
            (world.transform_point3((low + high) / 2.0), world.matrix3.abs() * (high - low) / 2.0);
        [middle - reach, middle + reach].map(Into::into)
    })
}

pub(crate) fn bounds(meshes: &[Mesh], placements: &[Placement]) -> Option<[[f64; 3]; 2]> {
    let mut bounds = EMPTY;
    for (&Placement { mesh, world, .. }, [low, high]) in placed_boxes(meshes, placements) {
        if world == DAffine3::IDENTITY {
            bounds = grow(grow(bounds, low), high);
            continue;
        }
        let middle = world.transform_point3((low + high) / 2.0);
        // A little less, or rounding would make every tree on level ground seem to stick out.
        let reach = world.matrix3.abs() * (high - low) * (0.5 - 1e-12);
        if !(bounds[0].cmple(middle - reach).all() && bounds[1].cmpge(middle + reach).all()) {
            let corners = meshes[mesh].finite_triangles().flatten();
            bounds = corners.map(|corner| world.transform_point3(corner)).fold(bounds, grow);
        }
    }
    bounds.iter().all(|corner| corner.is_finite()).then(|| bounds.map(Into::into))
}

pub(crate) fn area(meshes: &[Mesh], placements: &[Placement]) -> f64 {
    let areas: Vec<f64> = meshes.iter().map(|mesh| mesh_area(mesh, DMat3::IDENTITY)).collect();
    let placed_area = |placement: &Placement| {
        let linear = placement.world.matrix3;
        let products = linear.transpose() * linear;
        let square = (products.x_axis.x + products.y_axis.y + products.z_axis.z) / 3.0;
        // A rotation with a uniform scale, as far as a matrix of 32-bit floats can be one.
        match products.abs_diff_eq(DMat3::IDENTITY * square, 1e-6 * square) {
            true => areas[placement.mesh] * square,
            false => mesh_area(&meshes[placement.mesh], linear),
        }
    };
    let finite = placements.iter().filter(|placement| placement.world.is_finite());
    finite.map(placed_area).fold(0.0, |sum, area| sum + area)
}

fn mesh_area(mesh: &Mesh, linear: DMat3) -> f64 {
    mesh.finite_triangles().map(|[a, b, c]| (linear * (b - a)).cross(linear * (c - a)).length() / 2.0).sum()
}
