//! Takes a model through every command, instruction set and kind of call, and requires the same bits from all.

use glam::{Vec3, Vec3Swizzles};
use raykiln::testing::{bytes, instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, Candidate, Hit, Motion, PrimitiveKind, Ray, RefitOptions, Tracer, Usage,
};

use crate::model::{Model, Transforms};
use crate::support::harness::{Bits, Context, Found, build_exactly, trace, usages};
use crate::support::scene::widened;

/// All that a hit of any kind tells.
#[derive(Clone, Debug, PartialEq)]
pub struct Seen {
    pub found: Found,
    pub kind: PrimitiveKind,
    pub parameter: Bits<f32>,
    pub offset: Bits<f32>,
    pub function_offsets: [u32; 2],
    pub vertices: Option<Bits<[[f32; 3]; 3]>>,
}

impl From<Hit<'_>> for Seen {
    fn from(hit: Hit<'_>) -> Self {
        Self {
            found: hit.into(),
            kind: hit.kind(),
            parameter: Bits(hit.curve_parameter()),
            offset: Bits(hit.curve_offset()),
            function_offsets: [hit.geometry_function_offset(), hit.instance_function_offset()],
            vertices: hit.object_vertices().map(Bits),
        }
    }
}

impl Seen {
    pub fn distance(&self) -> f32 {
        self.found.distance.0
    }

    pub fn name(&self) -> (&[u32], u32, u32) {
        (&self.found.path, self.found.geometry, self.found.primitive)
    }
}

/// An intersection function.
pub type Function = fn(&Candidate) -> bool;

/// Makes boxes solid.
pub const ALL: Function = |_| true;
pub const MOST: Function = |candidate| candidate.primitive() % 5 != 3;

/// The hit of a ray query that commits what `function` accepts.
pub fn queried(tracer: &Tracer, ray: Ray, function: Function) -> Option<Hit<'_>> {
    let mut query = tracer.query(ray);
    while let Some(candidate) = query.next_candidate() {
        if function(&candidate) {
            query.commit().unwrap();
        }
    }
    query.committed()
}

/// The closest hits, after checking that single rays, batches and ray queries tell the same.
pub fn trace_with(tracer: &Tracer, rays: &[Ray], function: Function) -> Vec<Option<Seen>> {
    let (mut closest, mut any) = (vec![None; rays.len()], vec![true; rays.len()]);
    tracer.closest_hits_with(rays, &mut closest, |_, candidate| function(candidate)).unwrap();
    tracer.any_hits_with(rays, &mut any, |_, candidate| function(candidate)).unwrap();
    let compare = |(i, &ray): (usize, &Ray)| {
        let hit = tracer.closest_hit_with(ray, function);
        assert_eq!(closest[i], hit, "the batch, {ray:?}");
        assert_eq!(queried(tracer, ray, function), hit, "the ray query, {ray:?}");
        assert_eq!([any[i], tracer.any_hit_with(ray, function)], [hit.is_some(); 2], "any hit, {ray:?}");
        hit.map(Seen::from)
    };
    rays.iter().enumerate().map(compare).collect()
}

/// How a structure comes to hold its model.
#[derive(Clone, Copy, Debug, PartialEq)]
enum History {
    Built,
    Copied,
    /// Built from other contents, and then refitted in place.
    Refitted,
    /// The same, but compacted first, and refitted with one option at a time into another structure.
    RefittedInSteps,
}

/// Builds every level of a model.
pub fn build(model: &Model, usage: Usage) -> AccelerationStructure {
    realize(model, usage, History::Built)
}

pub fn tracer(model: &Model) -> Tracer {
    build(model, Usage::empty()).tracer().unwrap()
}

fn realize(model: &Model, usage: Usage, history: History) -> AccelerationStructure {
    let children: Vec<_> = model.children().iter().map(|child| realize(child, usage, history)).collect();
    let is_refitted = matches!(history, History::Refitted | History::RefittedInSteps);
    let first = if is_refitted { &disguised(model, history == History::Refitted) } else { model };
    let (built, mut report) = first.describe(&children, usage, build_exactly);
    let smallest = || AccelerationStructure::with_capacity(built.compacted_size().unwrap()).unwrap();
    let structure = match history {
        History::Built => built,
        History::Copied => {
            let copy = smallest();
            built.compacted().unwrap().copy(&copy).unwrap();
            copy
        }
        History::Refitted => {
            report = model.describe(&children, usage, |descriptor| built.refit(descriptor, &mut [])).unwrap();
            built
        }
        History::RefittedInSteps => model.describe(&children, usage, |descriptor| {
            let (source, destination) = (built.compacted().unwrap(), smallest());
            source.refit_with(descriptor, RefitOptions::VERTEX_DATA, Some(&destination), &mut []).unwrap();
            assert!(bytes(&source) == bytes(&built), "the source of a refit has changed");
            report =
                destination.refit_with(descriptor, RefitOptions::PER_PRIMITIVE_DATA, None, &mut []).unwrap();
            destination
        }),
    };
    structure.validate().unwrap();
    let statistics = structure.statistics().unwrap();
    assert_eq!(report.inactive, statistics.inactive);
    if let Model::Primitives { parts, .. } = model {
        let active: Vec<_> = parts.iter().flat_map(|p| (0..p.count()).map(|i| p.is_active(i))).collect();
        let inactive = active.iter().filter(|&&is_active| !is_active).count();
        assert_eq!((statistics.primitives, statistics.inactive), (active.len(), inactive));
    }
    structure
}

/// Other contents for the top level, with some primitives inactive. Its instances stand still, or run at
/// other times.
fn disguised(model: &Model, is_still: bool) -> Model {
    let mut model = model.clone();
    match &mut model {
        Model::Primitives { parts, .. } => parts.iter_mut().for_each(|part| {
            part.data.reverse();
            part.keyframes.reverse();
            for keyframe in &mut part.keyframes {
                *keyframe = keyframe.map(|p| if p.is_finite() { p.yzx() } else { Vec3::ZERO });
                keyframe.radii.reverse();
            }
            part.keyframes[0].points.iter_mut().skip(5).step_by(23).for_each(|point| point[1] = f32::NAN);
        }),
        Model::Instances { instances, transforms, .. } => {
            instances.reverse();
            for instance in instances {
                *instance = instance.mask(!instance.mask).motion(Motion::new(0.7, 5.0));
                instance.transform_count = if is_still { 1 } else { instance.transform_count };
            }
            match transforms {
                Transforms::Matrices(all) => all.iter_mut().for_each(|matrix| matrix[3].rotate_left(1)),
                Transforms::Components(all) => all.reverse(),
            }
        }
    }
    model
}

/// The hits on which every usage, history, instruction set and kind of call agree.
pub fn agreed_hits(model: &Model, rays: &[Ray], function: Function) -> Vec<Option<Seen>> {
    let mut first = None;
    for (turn, set) in instruction_sets().into_iter().enumerate() {
        for (number, usage) in usages().enumerate() {
            let histories = match usage.contains(Usage::REFIT) {
                true => &[History::Built, History::Refitted, History::RefittedInSteps][..],
                false => &[History::Built, History::Copied],
            };
            let history = histories[(turn + number / 2) % histories.len()];
            let _context = Context(format!("{set:?}, {usage:?}, {history:?}"));
            let tracer = with_instruction_set(set, || realize(model, usage, history).tracer().unwrap());
            let hits = (trace_with(&tracer, rays, function), trace(&tracer, rays));
            let expected = first.get_or_insert_with(|| hits.clone());
            for (i, ray) in rays.iter().enumerate() {
                assert_eq!(hits.0[i], expected.0[i], "{ray:?}");
                assert_eq!(hits.1[i], expected.1[i], "without a function, {ray:?}");
            }
        }
    }
    first.expect("every CPU has an instruction set").0
}

/// Requires that a static build at each ray's time gives its hit. The two round differently, so the hit
/// may also lie among those of rays that are moved by 0.0001.
pub fn confirm_by_static_builds(model: &Model, rays: &[Ray], function: Function, hits: &[Option<Seen>]) {
    let mut frozen: Option<(f32, Tracer)> = None;
    for (ray, hit) in rays.iter().zip(hits) {
        frozen.take_if(|(time, _)| *time != ray.time);
        let (_, tracer) = frozen.get_or_insert_with(|| (ray.time, tracer(&model.at(ray.time))));
        let nudged = |i: i32| {
            let nudge = 1e-4 * (Vec3::new((i % 3) as f32, (i / 3 % 3) as f32, (i / 9) as f32) - 1.0);
            let ray = Ray { origin: (Vec3::from(ray.origin) + nudge).into(), ..*ray };
            tracer.closest_hit_with(ray, function).map(Seen::from)
        };
        let exact = nudged(13);
        let _context = Context(format!("{ray:?}\n  gave {hit:?}\n  static {exact:?}"));
        let Some(hit) = hit else {
            assert!(exact.is_none() || (0..27).any(|i| nudged(i).is_none()), "a hit was lost");
            continue;
        };
        let is_close =
            |other: &Seen| other.name() == hit.name() && (other.distance() - hit.distance()).abs() < 1e-4;
        let alike: Vec<_> = match exact.filter(is_close) {
            Some(exact) => vec![exact],
            None => (0..27).filter_map(nudged).filter(|other| other.name() == hit.name()).collect(),
        };
        assert!(alike.iter().any(|other| other.distance() <= hit.distance() + 1e-4), "the hit is too near");
        assert!(alike.iter().any(|other| other.distance() >= hit.distance() - 1e-4), "the hit is too far");
        let details =
            |seen: &Seen| (seen.kind, seen.function_offsets, seen.found.user_id, seen.found.data.clone());
        assert_eq!(details(hit), details(&alike[0]));
        let to_world = |seen: &Seen| widened(seen.found.object_to_world.0);
        assert!(
            to_world(hit).abs_diff_eq(to_world(&alike[0]), 1e-4),
            "the transform is not that of the instant"
        );
        let corners = |seen: &Seen| seen.vertices.into_iter().flat_map(|corners| corners.0).map(Vec3::from);
        assert!(corners(hit).zip(corners(&alike[0])).all(|(a, b)| a.abs_diff_eq(b, 1e-4)), "other vertices");
    }
}

/// The agreed hits, which static builds have confirmed as well.
pub fn check(model: &Model, rays: &[Ray], function: Function) -> Vec<Option<Seen>> {
    let hits = agreed_hits(model, rays, function);
    confirm_by_static_builds(model, rays, function, &hits);
    hits
}

pub fn distances(hits: &[Option<Seen>]) -> Vec<Option<f32>> {
    hits.iter().map(|hit| hit.as_ref().map(Seen::distance)).collect()
}

pub fn hit_count(hits: &[Option<Seen>]) -> usize {
    hits.iter().flatten().count()
}

/// Runs a case for each seed, and names the one that fails. `RAYKILN_TEST_EFFORT` multiplies their number.
pub fn for_seeds(count: u64, mut case: impl FnMut(&mut fastrand::Rng)) {
    for seed in 0..count * crate::support::harness::effort() {
        let _context = Context(format!("seed {seed}"));
        case(&mut fastrand::Rng::with_seed(seed));
    }
}
