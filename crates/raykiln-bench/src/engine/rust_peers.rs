//! obvhs and parry3d, each used as its own examples use it.

use std::time::Duration;

use anyhow::Result;
use obvhs::BvhBuildParams;
use obvhs::cwbvh::CwBvh;
use obvhs::cwbvh::builder::build_cwbvh_from_tris;
use obvhs::ray::RayHit;
use obvhs::triangle::Triangle;
use parry3d::query::RayCast;
use parry3d::shape::TriMesh;
use raykiln::Ray;

use super::{Hit, NO_ID, Structure, one_by_one};
use crate::mesh::Mesh;
use crate::rays::Query;

/// The compressed wide tree at medium quality.
pub struct Obvhs {
    tree: CwBvh,
    /// In the order of the leaves, which saves a look-up in each test.
    triangles: Vec<Triangle>,
}

impl Obvhs {
    pub fn new(mesh: &Mesh) -> Self {
        let triangle = |corners: [glam::Vec3; 3]| {
            let [v0, v1, v2] = corners.map(|corner| corner.to_array().into());
            Triangle { v0, v1, v2 }
        };
        let triangles: Vec<_> = mesh.triangles().map(triangle).collect();
        let tree =
            build_cwbvh_from_tris(&triangles, BvhBuildParams::medium_build(), &mut Duration::default());
        let triangles = tree.primitive_indices.iter().map(|&index| triangles[index as usize]).collect();
        Self { tree, triangles }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.tree.nodes)
            + size_of_val(&*self.tree.primitive_indices)
            + size_of_val(&*self.triangles)
    }

    fn ray(ray: &Ray) -> obvhs::ray::Ray {
        obvhs::ray::Ray::new(ray.origin.into(), ray.direction.into(), ray.min_distance, ray.max_distance)
    }

    fn closest_hit(&self, ray: &Ray) -> Hit {
        let (ray, mut hit) = (Self::ray(ray), RayHit::none());
        if !self.tree.ray_traverse(ray, &mut hit, |ray, slot| self.triangles[slot].intersect(ray)) {
            return Hit::MISS;
        }
        let slot = hit.primitive_id as usize;
        let Triangle { v0, v1, v2 } = self.triangles[slot];
        let normal = (v1 - v0).cross(v2 - v0);
        // `compute_barycentric` gives these times the normal's length, and undoing that would cost a root.
        let swept = (v0 - ray.origin).cross(ray.direction) / normal.dot(ray.direction);
        Hit {
            distance: hit.t,
            barycentrics: [swept.dot(v2 - v0), swept.dot(v0 - v1)],
            normal: normal.into(),
            primitive: self.tree.primitive_indices[slot],
            geometry: 0,
            instance: NO_ID,
        }
    }

    fn any_hit(&self, ray: &Ray) -> bool {
        !self.tree.ray_traverse_miss(Self::ray(ray), |ray, slot| self.triangles[slot].intersect(ray))
    }
}

impl Structure for Obvhs {
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], query: Query) {
        one_by_one(rays, hits, query, |ray| self.closest_hit(ray), |ray| self.any_hit(ray));
    }
}

/// Has no near limit, which no set of rays needs, and gives no barycentrics.
pub struct Parry(TriMesh);

impl Parry {
    pub fn new(mesh: &Mesh) -> Result<Self> {
        let vertices = mesh.positions().iter().map(|&position| position.into()).collect();
        Ok(Self(TriMesh::new(vertices, mesh.indices().to_vec())?))
    }

    pub fn bytes(&self) -> usize {
        self.0.total_memory_size()
    }

    fn ray(ray: &Ray) -> (parry3d::query::Ray, f32) {
        (parry3d::query::Ray::new(ray.origin.into(), ray.direction.into()), ray.max_distance.min(f32::MAX))
    }

    fn closest_hit(&self, ray: &Ray) -> Hit {
        let (ray, limit) = Self::ray(ray);
        self.0.cast_local_ray_and_get_normal(&ray, limit, false).map_or(Hit::MISS, |hit| Hit {
            distance: hit.time_of_impact,
            barycentrics: [f32::NAN; 2],
            normal: hit.normal.into(),
            primitive: hit.subshape,
            geometry: 0,
            instance: NO_ID,
        })
    }

    fn any_hit(&self, ray: &Ray) -> bool {
        let (ray, limit) = Self::ray(ray);
        self.0.intersects_local_ray(&ray, limit)
    }
}

impl Structure for Parry {
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], query: Query) {
        one_by_one(rays, hits, query, |ray| self.closest_hit(ray), |ray| self.any_hit(ray));
    }
}
