//! Closest points through `rtcPointQuery`, which leaves the triangles to a callback.

use glam::Vec3A;

use super::Scene;
use super::ffi::{PointArguments, PointContext, PointQuery};
use crate::engine::NO_ID;
use crate::mesh::Mesh;

/// The answer to a point, which both sides have to fill in.
#[derive(Clone, Copy, Debug)]
pub struct Closest {
    pub point: [f32; 3],
    pub distance: f32,
    pub primitive: u32,
}

impl Closest {
    pub const NONE: Self = Self { point: [0.0; 3], distance: f32::INFINITY, primitive: NO_ID };
}

struct Search<'a> {
    mesh: &'a Mesh,
    best: Closest,
}

impl Scene {
    /// The scene must have no instances.
    #[inline]
    pub fn closest_point(&self, position: [f32; 3]) -> Closest {
        let mut query = PointQuery { position, time: 0.0, radius: f32::INFINITY };
        let (mut context, mut search) =
            (PointContext([0; _]), Search { mesh: &self.mesh, best: Closest::NONE });
        let user = (&raw mut search).cast();
        // SAFETY: the scene is committed, and `visit` is given the search that it expects.
        unsafe { (self.device.functions.rtcPointQuery)(self.handle, &mut query, &mut context, visit, user) };
        search.best
    }
}

/// As in Embree's tutorial: it shrinks the radius to each nearer triangle, and says whether it did.
unsafe extern "C" fn visit(arguments: *const PointArguments) -> bool {
    // SAFETY: Embree passes on the query and the search of `closest_point`, which nothing else is using.
    let (query, search, primitive) = unsafe {
        let arguments = &*arguments;
        (&mut *arguments.query, &mut *arguments.user.cast::<Search>(), arguments.primitive)
    };
    let (position, vertices) = (Vec3A::from(query.position), search.mesh.padded_positions());
    let [a, b, c] = search.mesh.indices()[primitive as usize];
    let vertex = |index: u32| Vec3A::from(vertices[index as usize]);
    let point = on_triangle(position, vertex(a), vertex(b), vertex(c));
    let distance = point.distance(position);
    let is_nearer = distance < query.radius;
    if is_nearer {
        (query.radius, search.best) = (distance, Closest { point: point.into(), distance, primitive });
    }
    is_nearer
}

/// By the Voronoi regions of the corners and the edges (Ericson, "Real-Time Collision Detection", 5.1.5).
#[inline(always)]
fn on_triangle(point: Vec3A, a: Vec3A, b: Vec3A, c: Vec3A) -> Vec3A {
    let (ab, ac) = (b - a, c - a);
    let along_edges = |corner: Vec3A| (ab.dot(point - corner), ac.dot(point - corner));
    let (ab_a, ac_a) = along_edges(a);
    if ab_a <= 0.0 && ac_a <= 0.0 {
        return a;
    }
    let (ab_b, ac_b) = along_edges(b);
    if ab_b >= 0.0 && ac_b <= ab_b {
        return b;
    }
    let (ab_c, ac_c) = along_edges(c);
    if ac_c >= 0.0 && ab_c <= ac_c {
        return c;
    }
    let weight_c = ab_a * ac_b - ab_b * ac_a;
    if weight_c <= 0.0 && ab_a >= 0.0 && ab_b <= 0.0 {
        return a + ab * (ab_a / (ab_a - ab_b));
    }
    let weight_b = ab_c * ac_a - ab_a * ac_c;
    if weight_b <= 0.0 && ac_a >= 0.0 && ac_c <= 0.0 {
        return a + ac * (ac_a / (ac_a - ac_c));
    }
    let (weight_a, past_b, before_c) = (ab_b * ac_c - ab_c * ac_b, ac_b - ab_b, ab_c - ac_c);
    if weight_a <= 0.0 && past_b >= 0.0 && before_c >= 0.0 {
        return b + (c - b) * (past_b / (past_b + before_c));
    }
    a + (ab * weight_b + ac * weight_c) / (weight_a + weight_b + weight_c)
}
