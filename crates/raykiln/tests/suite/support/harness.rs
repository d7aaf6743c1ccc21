//! Runs one case in every way that the library offers, and requires the same bits from all of them.

use glam::Vec3Swizzles;
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, Cull, Descriptor, Hit, InstanceOptions, Ray, Report, Tracer, Transform, Usage,
    Winding,
};

use super::reference;
use super::scene::Scene;

/// No hint, then each hint alone.
pub const HINTS: [Usage; 4] =
    [Usage::empty(), Usage::PREFER_FAST_BUILD, Usage::PREFER_FAST_INTERSECTION, Usage::MINIMIZE_MEMORY];

/// Each of `HINTS`, without and with `REFIT`.
pub fn usages() -> impl Iterator<Item = Usage> {
    HINTS.into_iter().flat_map(|hint| [hint, hint | Usage::REFIT])
}

/// How a structure comes to hold its scene.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum History {
    Built,
    Compacted,
    /// Built from other contents, then refitted.
    Refitted,
    CompactedAndRefitted,
}

impl History {
    /// `describe` shows a descriptor to a command: of other contents if its first argument says so.
    pub fn realize(
        self,
        describe: impl Fn(bool, &mut dyn FnMut(&Descriptor<&[u8]>)),
    ) -> (AccelerationStructure, Report) {
        let (refitted, mut built) = (matches!(self, Self::Refitted | Self::CompactedAndRefitted), None);
        describe(refitted, &mut |descriptor| built = Some(build_exactly(descriptor)));
        let (mut structure, mut report) = built.unwrap();
        if matches!(self, Self::Compacted | Self::CompactedAndRefitted) {
            structure = structure.compacted().unwrap();
        }
        if refitted {
            describe(false, &mut |descriptor| report = structure.refit(descriptor, &mut []).unwrap());
        }
        structure.validate().unwrap();
        (structure, report)
    }
}

pub const MODES: [(Usage, History); 10] = [
    (Usage::empty(), History::Built),
    (Usage::empty(), History::Compacted),
    (Usage::PREFER_FAST_BUILD, History::Built),
    (Usage::PREFER_FAST_INTERSECTION, History::Built),
    (Usage::MINIMIZE_MEMORY, History::Compacted),
    (Usage::REFIT, History::Built),
    (Usage::REFIT, History::CompactedAndRefitted),
    (Usage::REFIT.union(Usage::PREFER_FAST_BUILD), History::Refitted),
    (Usage::REFIT.union(Usage::PREFER_FAST_INTERSECTION), History::Refitted),
    (Usage::REFIT.union(Usage::MINIMIZE_MEMORY), History::CompactedAndRefitted),
];

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub cull: Cull,
    pub winding: Winding,
}

impl Settings {
    pub const DEFAULT: Self = Self { cull: Cull::None, winding: Winding::Clockwise };

    pub fn tracer(self, structure: &AccelerationStructure) -> Tracer {
        structure.tracer().unwrap().cull(self.cull).winding(self.winding)
    }
}

/// Floats that are equal only if their bits are.
#[derive(Clone, Copy, Debug)]
pub struct Bits<T>(pub T);

impl<T: bytemuck::Pod> PartialEq for Bits<T> {
    fn eq(&self, other: &Self) -> bool {
        bytemuck::bytes_of(&self.0) == bytemuck::bytes_of(&other.0)
    }
}

/// All that a hit tells, kept beyond the life of its tracer.
#[derive(Clone, Debug, PartialEq)]
pub struct Found {
    pub distance: Bits<f32>,
    pub barycentrics: Bits<[f32; 2]>,
    pub front_facing: bool,
    pub path: Vec<u32>,
    pub geometry: u32,
    pub primitive: u32,
    pub user_id: Option<u32>,
    pub data: Vec<u8>,
    pub object_normal: Bits<[f32; 3]>,
    pub normal: Bits<[f32; 3]>,
    pub object_to_world: Bits<Transform>,
    pub world_to_object: Bits<Transform>,
}

impl From<Hit<'_>> for Found {
    fn from(hit: Hit<'_>) -> Self {
        assert_eq!(hit.instance(), hit.instance_path().last());
        Self {
            distance: Bits(hit.distance()),
            barycentrics: Bits(hit.barycentrics()),
            front_facing: hit.front_facing(),
            path: hit.instance_path().collect(),
            geometry: hit.geometry(),
            primitive: hit.primitive(),
            user_id: hit.user_id(),
            data: hit.primitive_data().to_vec(),
            object_normal: Bits(hit.object_normal()),
            normal: Bits(hit.normal()),
            object_to_world: Bits(hit.object_to_world()),
            world_to_object: Bits(hit.world_to_object()),
        }
    }
}

/// Builds in exactly the queried sizes, with scratch that is dirty and starts at an odd address.
pub fn build_exactly(descriptor: &Descriptor<&[u8]>) -> (AccelerationStructure, Report) {
    let sizes = descriptor.sizes().unwrap();
    let structure = AccelerationStructure::with_capacity(sizes.structure).unwrap();
    let report = structure.build(descriptor, &mut vec![0xa5; sizes.build_scratch + 1][1..]).unwrap();
    structure.validate().unwrap();
    (structure, report)
}

/// Builds every level of a scene.
pub fn build(scene: &Scene, usage: Usage) -> AccelerationStructure {
    realize(scene, usage, History::Built)
}

/// Refits the top level of a structure that has no children.
pub fn refit(structure: &AccelerationStructure, scene: &Scene, usage: Usage) -> Report {
    let report = scene.describe(&[], usage, |descriptor| structure.refit(descriptor, &mut [])).unwrap();
    structure.validate().unwrap();
    report
}

pub fn realize(scene: &Scene, usage: Usage, history: History) -> AccelerationStructure {
    let children: Vec<_> = scene.children().iter().map(|child| realize(child, usage, history)).collect();
    let (structure, report) = history.realize(|is_disguised, command| {
        is_disguised.then(|| disguised(scene)).as_ref().unwrap_or(scene).describe(&children, usage, command)
    });
    let statistics = structure.statistics().unwrap();
    assert_eq!((statistics.primitives, statistics.inactive), scene.counts(), "{usage:?}, {history:?}");
    assert_eq!(report.inactive, statistics.inactive, "{usage:?}, {history:?}");
    structure
}

/// Other contents for the top level. The axes only change places, so that the refitted tree stays a good one.
fn disguised(scene: &Scene) -> Scene {
    let mut scene = scene.clone();
    match &mut scene {
        Scene::Triangles(geometries) => geometries.iter_mut().for_each(|geometry| {
            geometry.mesh = geometry.mesh.map(|p| p.yzx());
            geometry.data.reverse();
        }),
        Scene::Instances { instances, .. } => instances.iter_mut().for_each(|instance| {
            instance.transform.iter_mut().for_each(|column| column.rotate_left(1));
            (instance.mask, instance.user_id) = (!instance.mask, !instance.user_id);
            instance.options ^=
                InstanceOptions::DISABLE_TRIANGLE_CULLING | InstanceOptions::COUNTER_CLOCKWISE;
        }),
    }
    scene
}

/// The closest hits, after checking that single rays and batches, closest and any, tell the same.
pub fn trace(tracer: &Tracer, rays: &[Ray]) -> Vec<Option<Found>> {
    // The results start out wrong, so that a slot which a batch skips is seen.
    let single: Vec<_> = rays.iter().map(|&ray| tracer.closest_hit(ray)).collect();
    let some_hit = single.iter().find_map(|&hit| hit);
    let mut closest: Vec<_> = single.iter().map(|hit| if hit.is_some() { None } else { some_hit }).collect();
    let mut any: Vec<_> = single.iter().map(Option::is_none).collect();
    tracer.closest_hits(rays, &mut closest).unwrap();
    tracer.any_hits(rays, &mut any).unwrap();
    let compare = |(i, &ray): (usize, &Ray)| {
        let found = single[i].map(Found::from);
        assert_eq!(closest[i].map(Found::from), found, "closest_hits against closest_hit, ray {i}: {ray:?}");
        assert_eq!(tracer.any_hit(ray), found.is_some(), "any_hit against {found:?}, ray {i}: {ray:?}");
        assert_eq!(any[i], found.is_some(), "any_hits against {found:?}, ray {i}: {ray:?}");
        found
    };
    rays.iter().enumerate().map(compare).collect()
}

/// What `RAYKILN_TEST_EFFORT` multiplies the size of random tests by.
pub fn effort() -> u64 {
    std::env::var("RAYKILN_TEST_EFFORT").map_or(1, |text| text.parse().expect("a whole number"))
}

/// Says what was being run if the test fails while this is alive.
pub struct Context(pub String);

impl Drop for Context {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("  in: {}", self.0);
        }
    }
}

pub fn assert_same_hits(rays: &[Ray], found: &[Option<Found>], expected: &[Option<Found>]) {
    assert_eq!(found.len(), expected.len());
    for (i, ray) in rays.iter().enumerate() {
        assert_eq!(found[i], expected[i], "ray {i}: {ray:?}");
    }
}

/// The answer on which every mode and instruction set agree.
pub fn in_every_way<T: PartialEq + std::fmt::Debug>(
    scene: &Scene,
    ask: impl Fn(&Tracer) -> Vec<T>,
) -> Vec<T> {
    agreed(scene, Settings::DEFAULT, ask)
}

fn agreed<T: PartialEq + std::fmt::Debug>(
    scene: &Scene,
    settings: Settings,
    ask: impl Fn(&Tracer) -> Vec<T>,
) -> Vec<T> {
    let mut first: Option<Vec<T>> = None;
    for set in instruction_sets() {
        for (usage, history) in MODES {
            let _context = Context(format!("{set:?}, {usage:?}, {history:?}, {settings:?}"));
            let answers =
                with_instruction_set(set, || ask(&settings.tracer(&realize(scene, usage, history))));
            let Some(first) = &first else {
                first = Some(answers);
                continue;
            };
            assert_eq!(answers.len(), first.len());
            (0..first.len()).for_each(|i| assert_eq!(answers[i], first[i], "answer {i}"));
        }
    }
    first.expect("every CPU has an instruction set")
}

/// The hits on which every mode, instruction set and kind of query agree.
pub fn agreed_hits(scene: &Scene, rays: &[Ray], settings: Settings) -> Vec<Option<Found>> {
    agreed(scene, settings, |tracer| trace(tracer, rays))
}

/// The agreed hits, which brute force has confirmed as well.
pub fn check_with(scene: &Scene, rays: &[Ray], settings: Settings) -> Vec<Option<Found>> {
    let found = agreed_hits(scene, rays, settings);
    reference::confirm(scene, rays, settings, &found);
    found
}

pub fn check(scene: &Scene, rays: &[Ray]) -> Vec<Option<Found>> {
    check_with(scene, rays, Settings::DEFAULT)
}

pub fn check_one(scene: &Scene, origin: [f32; 3], direction: [f32; 3]) -> Option<Found> {
    // A run of equal rays is as coherent as can be, so this reaches the packet path too.
    check(scene, &[Ray::new(origin, direction); 65]).swap_remove(0)
}

/// Confirms by brute force that one given structure holds the scene.
pub fn assert_holds(structure: &AccelerationStructure, scene: &Scene, rays: &[Ray]) -> Vec<Option<Found>> {
    structure.validate().unwrap();
    let found = trace(&structure.tracer().unwrap(), rays);
    reference::confirm(scene, rays, Settings::DEFAULT, &found);
    found
}

/// Requires that each hit is found again when its ray's range is shrunk to exactly its distance.
pub fn assert_found_again(scene: &Scene, rays: &[Ray], settings: Settings, found: &[Option<Found>]) {
    let shrink = |(ray, distance): (&Ray, Option<f32>)| distance.map_or(*ray, |t| ray.range(t, t));
    let shrunk: Vec<_> = rays.iter().zip(distances(found)).map(shrink).collect();
    assert_same_hits(&shrunk, &agreed_hits(scene, &shrunk, settings), found);
}

/// One field of each hit.
pub fn each<T>(found: &[Option<Found>], field: impl Fn(&Found) -> T) -> Vec<Option<T>> {
    found.iter().map(|hit| hit.as_ref().map(&field)).collect()
}

pub fn distances(found: &[Option<Found>]) -> Vec<Option<f32>> {
    each(found, |hit| hit.distance.0)
}

pub fn primitives(found: &[Option<Found>]) -> Vec<Option<u32>> {
    each(found, |hit| hit.primitive)
}

pub fn hit_count(found: &[Option<Found>]) -> usize {
    found.iter().flatten().count()
}
