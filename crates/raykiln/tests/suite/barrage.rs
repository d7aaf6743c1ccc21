//! Millions of rays at the vertices and edges of closed meshes, in every mode and placement.
//!
//! One unit of `RAYKILN_TEST_EFFORT` fires about four million.

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3, vec3};
use num_bigint::Sign;
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, ComponentTransform, InstanceDescriptor, MotionInstance, PrimitiveDescriptor, Ray,
    Tracer, Usage,
};

use crate::support::exact::side;
use crate::support::harness::{Context, History, MODES, effort};
use crate::support::meshes::{self, Mesh};
use crate::support::random::{self, one_in, pick, point};
use crate::support::rays;
use crate::support::scene::instance;

/// The rays of one packet.
const RUN: usize = 64;
const RUNS_IN_A_VOLLEY: usize = 80;
const JUDGED_IN_A_VOLLEY: usize = 8;

/// A closed mesh that is seen whole from anywhere within `room` of `centre`. So a ray from there crosses it
/// once, and no farther face can hide a leak.
struct Shell {
    name: &'static str,
    mesh: Mesh,
    centre: Vec3,
    room: f32,
}

fn shells() -> [Shell; 5] {
    let (sphere, far, askew) =
        (meshes::bumpy_sphere(24), vec3(600.0, -640.0, 480.0), Quat::from_rotation_x(0.7));
    let shell = |name, mesh, centre, room| Shell { name, mesh, centre, room };
    [
        shell("far sphere", sphere.map(|p| p + far), far, 0.15),
        shell("unwelded sphere", meshes::bumpy_sphere(12).shuffled().unindexed(), Vec3::ZERO, 0.15),
        shell("sphere", sphere, Vec3::ZERO, 0.15),
        shell("slivers", meshes::tube().map(|p| askew * (p * vec3(1.0, 1.0, 0.1))), Vec3::ZERO, 0.4),
        shell("lattice", meshes::blocks(12, |_| true), Vec3::splat(6.0), 5.0),
    ]
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Placement {
    Alone,
    Nested,
    Deforming,
    Turning,
}

/// A shell as it is built, and where its points are at each time.
struct Target<'a> {
    shell: &'a Shell,
    /// Takes the first keyframe of the vertices to the last.
    deformation: Affine3A,
    /// The instances that stand still, together.
    to_world: Affine3A,
    /// What the moving instance has turned by at the end.
    turn: Quat,
    tracer: Tracer,
}

impl<'a> Target<'a> {
    fn new(
        rng: &mut Rng,
        shell: &'a Shell,
        placement: Placement,
        (usage, history): (Usage, History),
    ) -> Self {
        let (mut deformation, mut to_world, mut turn) =
            (Affine3A::IDENTITY, Affine3A::IDENTITY, Quat::IDENTITY);
        if placement == Placement::Deforming {
            deformation =
                Affine3A::from_rotation_translation(Quat::from_scaled_axis(0.4 * point(rng)), point(rng));
        }
        let last = shell.mesh.map(|p| deformation.transform_point3(p));
        let disguise = shell.mesh.map(|p| vec3(p.y, p.z, p.x));
        let (mut structure, _) = history.realize(|is_disguised, command| {
            let first = if is_disguised { &disguise } else { &shell.mesh }.triangles();
            let triangles =
                if placement == Placement::Deforming { first.keyframe(&last.positions) } else { first };
            command(&PrimitiveDescriptor::new([triangles]).usage(usage));
        });
        if placement == Placement::Turning {
            turn = Quat::from_scaled_axis(1.5 * point(rng));
            let keyframes = [Quat::IDENTITY, turn]
                .map(|turn| ComponentTransform { rotation: turn.into(), ..Default::default() });
            let records = [MotionInstance::new(0, 0, 2)];
            let moving = InstanceDescriptor::new([&structure], &records).motion_transforms(&keyframes);
            structure = AccelerationStructure::new(&moving.usage(usage)).unwrap();
        }
        for _ in 0..if placement == Placement::Nested { rng.u32(1..4) } else { 0 } {
            let transform = random::transform(rng);
            to_world = transform * to_world;
            (structure, _) = history.realize(|is_disguised, command| {
                let records = [instance(if is_disguised { Affine3A::IDENTITY } else { transform })];
                command(&InstanceDescriptor::new([&structure], &records).usage(usage));
            });
        }
        Self { shell, deformation, to_world, turn, tracer: structure.tracer().unwrap() }
    }

    fn deformed(&self, point: Vec3, time: f32) -> Vec3 {
        point.lerp(self.deformation.transform_point3(point), time)
    }

    /// Half of the runs go from one point to one edge, which makes them packets.
    fn run(&self, rng: &mut Rng) -> [Ray; RUN] {
        let Shell { mesh, centre, room, .. } = self.shell;
        let time = if one_in(rng, 4) { pick(rng, &[0.0, 0.5, 1.0]) } else { rng.f32() };
        let to_world = self.to_world * Affine3A::from_quat(Quat::IDENTITY.slerp(self.turn, time));
        let place = |point: Vec3| to_world.transform_point3(self.deformed(point, time));
        let sightline = |rng: &mut Rng| {
            let (triangle, corner) = (pick(rng, &mesh.indices), rng.usize(..3));
            let edge = [corner, (corner + 1) % 3]
                .map(|corner| place(mesh.positions[triangle[corner] as usize].into()));
            // Whole numbers make rays that run exactly along the lattice's planes.
            let offset = *room * point(rng);
            (place(centre + if one_in(rng, 4) { offset.round() } else { offset }), edge)
        };
        let shared = rng.bool().then(|| sightline(rng));
        [(); RUN].map(|()| {
            let (origin, [a, b]) = shared.unwrap_or_else(|| sightline(rng));
            let along = rng.f32();
            rays::towards(origin, pick(rng, &[a, b, a.midpoint(b), a.lerp(b, along)])).time(time)
        })
    }

    /// Sends the same rays through a batch call and a single call.
    fn fire(&self, rng: &mut Rng, by_closest_hits: bool) -> usize {
        let rays: Vec<_> = (0..RUNS_IN_A_VOLLEY).flat_map(|_| self.run(rng)).collect();
        let mut in_batch = vec![false; rays.len()];
        if by_closest_hits {
            let mut hits = vec![None; rays.len()];
            self.tracer.closest_hits(&rays, &mut hits).unwrap();
            in_batch = hits.iter().map(Option::is_some).collect();
        } else {
            self.tracer.any_hits(&rays, &mut in_batch).unwrap();
        }
        for (&ray, in_batch) in rays.iter().zip(in_batch) {
            let alone = if by_closest_hits {
                self.tracer.any_hit(ray)
            } else {
                self.tracer.closest_hit(ray).is_some()
            };
            assert!(in_batch && alone, "{ray:?} leaks: hit in a batch {in_batch}, alone {alone}");
        }
        (0..JUDGED_IN_A_VOLLEY).for_each(|_| self.judge(pick(rng, &rays)));
        rays.len()
    }

    /// The triangle that is hit must be the one that the ray crosses in exact arithmetic, or touch it.
    fn judge(&self, ray: Ray) {
        let mut inner = ray;
        let hit = self.tracer.closest_hit_with(ray, |candidate| {
            inner = *candidate.object_ray();
            true
        });
        let (hit, mesh) = (hit.unwrap(), &self.shell.mesh);
        let found =
            mesh.indices[hit.primitive() as usize].map(|index| Vec3::from(mesh.positions[index as usize]));
        let is_crossed = |corners: &[Vec3; 3]| crosses(inner, corners.map(|p| self.deformed(p, ray.time)));
        let crossed: Vec<_> = mesh.corners().filter(is_crossed).collect();
        let touches = crossed.iter().flatten().any(|corner| found.contains(corner));
        assert!(touches, "{ray:?} hit {found:?}, but crosses {crossed:?}");
    }
}

/// Whether a ray from inside leaves through this triangle or its edges, exactly.
fn crosses(ray: Ray, corners: [Vec3; 3]) -> bool {
    let edges = [0, 1, 2].map(|corner| [corners[corner], corners[(corner + 1) % 3]]);
    // Doubles spare the integers all but the close calls.
    let (origin, direction) = (Vec3::from(ray.origin).as_dvec3(), Vec3::from(ray.direction).as_dvec3());
    let is_clearly_outside = |edge: &[Vec3; 2]| {
        let [p, q] = edge.map(|corner| corner.as_dvec3() - origin);
        direction.dot(p.cross(q)) < -1e-12 * direction.length() * p.length() * q.length()
    };
    !edges.iter().any(is_clearly_outside) && edges.iter().all(|&edge| side(ray, edge, 0.0) != Sign::Minus)
}

fn barrage(placement: Placement) {
    let (shells, sets, mut fired) = (shells(), instruction_sets(), 0);
    let rng = &mut Rng::with_seed(placement as u64);
    for round in 0..effort() {
        for (shell, mode) in shells.iter().flat_map(|shell| MODES.map(|mode| (shell, mode))) {
            let set = pick(rng, &sets);
            let _context = Context(format!("round {round}, {}, {mode:?}, {set:?}", shell.name));
            let target = with_instruction_set(set, || Target::new(rng, shell, placement, mode));
            fired += (0..4).map(|volley| target.fire(rng, volley % 2 == 0)).sum::<usize>();
        }
    }
    println!("{placement:?}: no leak in {fired} rays");
}

#[test]
fn at_a_mesh_alone() {
    barrage(Placement::Alone);
}

#[test]
fn under_instances() {
    barrage(Placement::Nested);
}

#[test]
fn at_a_deforming_mesh() {
    barrage(Placement::Deforming);
}

#[test]
fn under_a_turning_instance() {
    barrage(Placement::Turning);
}
