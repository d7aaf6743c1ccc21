//! Rays and probes that are likely to find something, and the ways of asking them that must agree.

use std::array::from_fn;

use raykiln::{AccelerationStructure, BoxQuery, Cull, FillRule, Hit, Opacity, PointQuery, Ray, Tracer};
use raykiln_fuzz::input::Input;

/// The rays that run close together, which a batch traces as a packet.
const BUNDLE: usize = 64;

pub struct Questions {
    rays: Vec<Ray>,
    point: PointQuery,
    region: BoxQuery,
    cull: Cull,
    opacity: Opacity,
}

/// A vertex, the middle of an edge, a point of the bounds, or any point.
fn target(input: &mut Input, structure: &AccelerationStructure) -> [f32; 3] {
    let triangles = structure.triangles().unwrap();
    match (input.below(4), structure.statistics().unwrap().bounds) {
        (0 | 1, _) if !triangles.is_empty() => {
            let corners = input.pick(&triangles).vertices;
            let [a, b] = [input.pick(&corners), input.pick(&corners)];
            from_fn(|axis| (a[axis] + b[axis]) / 2.0)
        }
        (0..3, Some([low, high])) => {
            from_fn(|axis| low[axis] + (high[axis] - low[axis]) * (input.float() + 3.0) / 6.0)
        }
        _ => input.floats(),
    }
}

fn ray(input: &mut Input, target: [f32; 3]) -> Ray {
    let [x, y, z] = input.floats();
    let (direction, distance) = ([x, y, z - 1.0], input.float() + 4.0);
    let ray = Ray::new(from_fn(|axis| target[axis] - distance * direction[axis]), direction);
    let ray = ray.time(0.5 + input.float() / 4.0).mask(input.pick(&[!0, !0, 1, 0x100]));
    if input.below(4) == 3 { ray.range(input.float(), distance + input.float()) } else { ray }
}

/// All that tells hits apart, with distances by their bits.
fn facts(hit: &Hit) -> impl PartialEq + std::fmt::Debug + use<> {
    let [u, v] = hit.barycentrics();
    let numbers = [hit.distance(), u, v, hit.curve_parameter(), hit.curve_offset()]
        .map(|number| (number + 0.0).to_bits());
    let name = (hit.instance_path().collect::<Vec<_>>(), hit.geometry(), hit.primitive());
    (hit.kind(), hit.distance(), numbers, name, hit.front_facing(), hit.primitive_data().to_vec())
}

macro_rules! assert_same {
    ($left:expr, $right:expr, $question:expr) => {
        assert_eq!($left.map(|hit| facts(&hit)), $right.map(|hit| facts(&hit)), "{:?}", $question)
    };
}

impl Questions {
    pub fn new(input: &mut Input, structure: &AccelerationStructure) -> Self {
        let targets = [(); 3].map(|()| target(input, structure));
        let mut rays = targets.map(|target| ray(input, target)).to_vec();
        let Ray { direction: [x, y, z], time, .. } = rays[0];
        if input.flag() {
            let (first, step) = (rays[0], input.float() / 256.0);
            let turned = |n: usize| [x + step * (n % 8) as f32, y + step * (n / 8) as f32, z];
            rays.splice(..0, (0..BUNDLE).map(|n| Ray { direction: turned(n), ..first }));
        }
        Self {
            point: PointQuery::new(input.pick(&[targets[1], rays[0].origin])).time(time),
            region: BoxQuery::new(targets[2], targets[2].map(|low| low + input.float().abs())).time(time),
            cull: input.pick(&[Cull::None, Cull::None, Cull::Front, Cull::Back]),
            opacity: input.pick(&[Opacity::default(), Opacity::ForceOpaque, Opacity::CullOpaque]),
            rays,
        }
    }

    pub fn tracer(&self, structure: &AccelerationStructure) -> Tracer {
        structure.tracer().unwrap().cull(self.cull).opacity(self.opacity)
    }

    /// Those that are not part of the bundle.
    fn few_rays(&self) -> &[Ray] {
        self.rays.last_chunk::<3>().unwrap()
    }

    pub fn check_ways_agree(&self, tracer: &Tracer) {
        let (mut hits, mut blocked) = (vec![None; self.rays.len()], vec![false; self.rays.len()]);
        tracer.closest_hits(&self.rays, &mut hits).unwrap();
        tracer.any_hits(&self.rays, &mut blocked).unwrap();
        for ((&ray, hit), is_blocked) in self.rays.iter().zip(hits).zip(blocked) {
            assert_same!(tracer.closest_hit(ray), hit, ray);
            assert_eq!([tracer.any_hit(ray), is_blocked], [hit.is_some(); 2], "{ray:?}");
            assert!(hit.is_none_or(|hit| (ray.min_distance..=ray.max_distance).contains(&hit.distance())));
        }
        for &ray in self.few_rays() {
            let all = tracer.all_hits(ray);
            assert!(all.is_sorted_by_key(Hit::distance), "{ray:?}");
            assert_same!(all.first().copied(), tracer.closest_hit(ray), ray);
            let mut query = tracer.query(ray);
            while query.next_candidate().is_some() {
                query.commit().unwrap();
            }
            assert_same!(query.committed(), tracer.closest_hit_with(ray, |_| true), ray);
        }
        assert_eq!(tracer.any_overlap(self.region), !tracer.overlaps(self.region).is_empty());

        // The two rules look along different lines.
        let by_topology = tracer.clone().fill_rule(FillRule::Auto).contains(self.point);
        if tracer.mesh_report().unwrap().suits_exact_rules {
            assert_eq!(by_topology, tracer.contains(self.point), "{:?}", self.point);
        }
        let is_invalid = tracer.signed_distance(self.point).is_nan();
        assert_eq!(!tracer.winding_number(self.point).is_finite(), is_invalid, "{:?}", self.point);
    }

    pub fn check_same(&self, tracer: &Tracer, other: &Tracer) {
        for &ray in self.few_rays() {
            assert_same!(tracer.closest_hit_with(ray, |_| true), other.closest_hit_with(ray, |_| true), ray);
            let [ours, theirs] =
                [tracer, other].map(|tracer| Vec::from_iter(tracer.all_hits(ray).iter().map(facts)));
            assert_eq!(ours, theirs, "{ray:?}");
        }
        let Self { point, region, .. } = *self;
        assert_same!(tracer.closest_point(point), other.closest_point(point), point);
        assert_eq!(tracer.contains(point), other.contains(point), "{point:?}");
        assert_eq!(tracer.mesh_report().unwrap(), other.mesh_report().unwrap());
        let [ours, theirs] = [tracer, other].map(|tracer| {
            let overlaps = tracer.overlaps(region);
            Vec::from_iter(
                overlaps.iter().map(|found| (found.instance(), found.geometry(), found.primitive())),
            )
        });
        assert_eq!(ours, theirs, "{region:?}");
    }
}
