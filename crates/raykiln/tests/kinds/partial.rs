//! Partial refits of every kind, against whole refits of a twin.

use fastrand::Rng;
use glam::Vec3;
use raykiln::testing::{bytes, instruction_sets, with_instruction_set};
use raykiln::{AccelerationStructure, Change, InstanceType, Motion, MotionInstance, Report, Usage};

use crate::generate::{self, KINDS, RECORD_TYPES};
use crate::model::{Model, Packing, Part, Shape, Transforms};
use crate::support::harness::Context;
use crate::support::meshes;
use crate::support::random::{self, one_in, pick, point};
use crate::ways::{MOST, build, for_seeds, hit_count, trace_with};

type Structure = AccelerationStructure;

/// As it was built, compacted or loaded.
fn in_some_form(rng: &mut Rng, built: Structure) -> Structure {
    match rng.u32(..3) {
        0 => built,
        1 => built.compacted().unwrap(),
        _ => Structure::from_bytes(&built.to_bytes().unwrap()).unwrap(),
    }
}

fn some_range(rng: &mut Rng, count: usize) -> std::ops::Range<u32> {
    let start = rng.u32(..=count as u32);
    start..rng.u32(start..=(count as u32).min(start + 6))
}

fn refit_whole(structure: &Structure, model: &Model, usage: Usage) -> Report {
    model
        .describe(&structure.children().unwrap(), usage, |descriptor| structure.refit(descriptor, &mut []))
        .unwrap()
}

fn refit_part(rng: &mut Rng, structure: &Structure, model: &Model, changes: &[Change]) -> Report {
    let (children, usage) = (structure.children().unwrap(), structure.usage().unwrap());
    with_instruction_set(pick(rng, &instruction_sets()), || {
        model.describe(&children, usage, |descriptor| structure.refit_part(descriptor, changes)).unwrap()
    })
}

/// The same geometry with every point and all its data changed, and a few points inactive.
fn stirred(rng: &mut Rng, part: &Part) -> Part {
    let mut part = Part { data: part.data.iter().map(|word| word ^ rng.u32(..)).collect(), ..part.clone() };
    for keyframe in &mut part.keyframes {
        *keyframe = keyframe.map(|_| if one_in(rng, 40) { Vec3::NAN } else { point(rng) });
        keyframe.radii.iter_mut().for_each(|radius| *radius = 0.05 * rng.f32());
    }
    part
}

/// Names something in one geometry, and takes that from `next` into `part`.
fn take_some(rng: &mut Rng, geometry: u32, part: &mut Part, next: &Part) -> Change {
    let (all, corners) =
        (part.keyframes[0].points.len(), if matches!(part.shape, Shape::Boxes) { 2 } else { 1 });
    let (primitives, vertices) = (some_range(rng, part.count()), some_range(rng, all / corners));
    let (change, points, primitives): (_, Vec<_>, _) = match rng.u32(..5) {
        0 => (Change::Geometry(geometry), (0..all).collect(), 0..part.count() as u32),
        1 | 2 => {
            let points =
                primitives.clone().flat_map(|primitive| part.points_of(primitive as usize)).collect();
            (Change::Primitives { geometry, range: primitives.clone() }, points, primitives)
        }
        _ => {
            let points = (corners * vertices.start as usize..corners * vertices.end as usize).collect();
            (Change::Vertices { geometry, range: vertices }, points, 0..0)
        }
    };
    for (keyframe, next) in part.keyframes.iter_mut().zip(&next.keyframes) {
        for &point in &points {
            keyframe.points[point] = next.points[point];
            keyframe.radii.get_mut(point).into_iter().for_each(|radius| *radius = next.radii[point]);
        }
    }
    primitives
        .filter(|_| !next.data.is_empty())
        .for_each(|number| part.data[number as usize] = next.data[number as usize]);
    change
}

#[test]
fn primitives_that_are_named_move_and_no_others_to_the_byte() {
    let mut compared = 0;
    for_seeds(150, |rng| {
        let (kinds, keyframes) = (pick(rng, &[&KINDS[..], &KINDS[..1], &KINDS[2..]]), pick(rng, &[1, 1, 3]));
        let mut model = match one_in(rng, 5) {
            true => Model::from(Part::from(meshes::bumpy_sphere(24))),
            false => generate::primitives(rng, kinds, keyframes),
        };
        let usage = Usage::REFIT | random::hints(rng);
        let (structure, twin) = (in_some_form(rng, build(&model, usage)), build(&model, usage));
        for _ in 0..6 {
            let mut given = model.clone();
            let (Model::Primitives { parts, .. }, Model::Primitives { parts: next, .. }) =
                (&mut model, &mut given)
            else {
                unreachable!()
            };
            next.iter_mut().for_each(|part| *part = stirred(rng, part));
            let named = (0..rng.usize(1..5)).map(|_| {
                let geometry = rng.usize(..parts.len());
                take_some(rng, geometry as u32, &mut parts[geometry], &next[geometry])
            });
            let changes: Vec<_> = named.collect();
            // A segment is read whole, so there the points that are not named must stay.
            for (part, next) in
                parts.iter().zip(next).filter(|(part, _)| matches!(part.shape, Shape::Curves(..)))
            {
                next.keyframes = part.keyframes.clone();
            }
            let (_context, before) = (Context(format!("{changes:?}")), bytes(&structure));
            let report = match one_in(rng, 6) {
                true => refit_whole(&structure, &model, usage),
                false => refit_part(rng, &structure, &given, &changes),
            };
            let expected = refit_whole(&twin, &model, usage);
            // Until a point is named, the boxes are those of the build.
            if structure.statistics().unwrap().cost == twin.statistics().unwrap().cost
                || bytes(&structure)[..256] != before[..256]
            {
                assert_eq!(report, expected);
                compared += usize::from(bytes(&structure) == bytes(&twin));
            }
            let rays = generate::rays(rng, &model, 2);
            let [ours, whole] =
                [&structure, &twin].map(|either| trace_with(&either.tracer().unwrap(), &rays, MOST));
            assert_eq!(ours, whole);
            assert_eq!(structure.triangles().unwrap(), twin.triangles().unwrap());
            structure.validate().unwrap();
        }
    });
    assert!(compared > 800, "only {compared} of 900 blocks were equal");
}

/// The same number of instances and of transforms, with other contents in every field.
fn reshuffled(rng: &mut Rng, model: &Model) -> Model {
    let mut model = model.clone();
    let Model::Instances { children, instances, transforms, .. } = &mut model else { unreachable!() };
    let keeps_times = rng.bool();
    for instance in instances {
        let child = if one_in(rng, 4) { rng.u32(..children.len() as u32) } else { instance.child };
        let mask = if one_in(rng, 8) { 0x100 } else { random::mask(rng) };
        *instance = MotionInstance { child, ..instance.mask(mask).user_id(rng.u32(..)) };
        if !keeps_times {
            *instance = instance.motion(generate::motion(rng));
        }
    }
    match transforms {
        Transforms::Matrices(all) => all.iter_mut().for_each(|matrix| {
            *matrix = if one_in(rng, 10) { [[0.0; 3]; 4] } else { random::transform(rng).to_cols_array_2d() }
        }),
        Transforms::Components(all) => all.iter_mut().for_each(|one| *one = generate::components(rng)),
    }
    model
}

/// Takes some instances from `next` into `model`.
fn take_instances(model: &mut Model, next: &Model, numbers: std::ops::Range<u32>) {
    let (
        Model::Instances { instances, transforms, .. },
        Model::Instances { instances: others, transforms: later, .. },
    ) = (model, next)
    else {
        unreachable!()
    };
    for number in numbers.map(|number| number as usize) {
        instances[number] = others[number];
        for keyframe in
            (others[number].first_transform as usize..).take(others[number].transform_count as usize)
        {
            match (&mut *transforms, later) {
                (Transforms::Matrices(all), Transforms::Matrices(later)) => all[keyframe] = later[keyframe],
                (Transforms::Components(all), Transforms::Components(later)) => {
                    all[keyframe] = later[keyframe]
                }
                _ => unreachable!(),
            }
        }
    }
}

/// Returns the number of hits.
fn assert_alike(rng: &mut Rng, structure: &Structure, twin: &Structure, model: &Model) -> usize {
    assert_eq!(structure.statistics().unwrap(), twin.statistics().unwrap());
    assert_eq!(structure.instances().unwrap(), twin.instances().unwrap());
    let (rays, loaded) =
        (generate::rays(rng, model, 3), Structure::from_bytes(&structure.to_bytes().unwrap()).unwrap());
    loaded.validate().unwrap();
    let [ours, whole, loaded] =
        [structure, twin, &loaded].map(|any| trace_with(&any.tracer().unwrap(), &rays, MOST));
    assert_eq!((&ours, &loaded), (&whole, &whole));
    hit_count(&ours)
}

#[test]
fn instances_that_are_named_and_children_that_changed_give_what_a_whole_refit_does() {
    let mut hits = 0;
    for_seeds(80, |rng| {
        let children = (0..rng.usize(1..4)).map(|_| (pick(rng, &[1, 1, 2]), rng.fork())).collect::<Vec<_>>();
        let children =
            children.into_iter().map(|(levels, mut rng)| generate::model(&mut rng, levels)).collect();
        let (count, record_type) = (pick(rng, &[1, 3, 20, 90]), pick(rng, &RECORD_TYPES));
        let mut model = generate::instances(rng, children, count, record_type);
        let usage = Usage::REFIT | pick(rng, &[Usage::empty(), Usage::EXTENDED_LIMITS]);
        let structure = in_some_form(rng, build(&model, usage));
        let twin = structure.compacted().unwrap();
        for _ in 0..6 {
            let Model::Instances { children, .. } = &mut model else { unreachable!() };
            if rng.bool() {
                // Any other contents at all, so levels, paths and times may change.
                let (position, levels) = (rng.usize(..children.len()), rng.usize(1..3));
                children[position] = generate::model(rng, levels);
                let other = build(&children[position], usage).compacted().unwrap();
                let child = &structure.children().unwrap()[position];
                if other.copy(child).is_err() {
                    children[position] = Model::of([]);
                    build(&children[position], usage).copy(child).unwrap();
                }
            }
            let (given, ranges) = (reshuffled(rng, &model), [(); 2].map(|()| some_range(rng, count)));
            let report = if one_in(rng, 4) {
                structure.catch_up().unwrap()
            } else {
                ranges.iter().for_each(|range| take_instances(&mut model, &given, range.clone()));
                match one_in(rng, 6) {
                    true => refit_whole(&structure, &model, usage),
                    false => refit_part(rng, &structure, &given, &ranges.map(Change::Instances)),
                }
            };
            assert_eq!(report, refit_whole(&twin, &model, usage));
            hits += assert_alike(rng, &structure, &twin, &model);
        }
    });
    assert!(hits > 3000, "only {hits} hits");
}

#[test]
fn an_instance_that_shares_a_keyframe_with_a_named_one_follows_it() {
    let rng = &mut Rng::with_seed(1);
    let model = |last: Vec3| Model::Instances {
        children: vec![Part::from(meshes::cube(-0.5, 0.5)).into()],
        instances: [(0, 2), (1, 2), (2, 2), (2, 1)]
            .map(|(first, count)| MotionInstance::new(0, first, count).motion(Motion::new(0.0, 1.0)))
            .to_vec(),
        transforms: Transforms::Matrices(
            [Vec3::ZERO, 3.0 * Vec3::X, 6.0 * Vec3::X, last].map(generate::translation).to_vec(),
        ),
        packing: Packing::tight(InstanceType::Motion),
    };
    let structure = build(&model(Vec3::Y), Usage::REFIT);
    let (twin, mut moved) = (structure.compacted().unwrap(), model(Vec3::Y));
    let Model::Instances { transforms: Transforms::Matrices(all), .. } = &mut moved else { unreachable!() };
    all[1][3][2] = 20.0;
    assert_eq!(
        refit_part(rng, &structure, &moved, &[Change::instance(0)]),
        refit_whole(&twin, &moved, Usage::REFIT)
    );
    assert!(assert_alike(rng, &structure, &twin, &moved) > 10);
}

#[test]
fn a_few_blurred_instances_among_many_leave_the_nodes_still() {
    let rng = &mut Rng::with_seed(2);
    let crowd = |blurred: usize, travel: f32| {
        let rng = &mut Rng::with_seed(3);
        let places = (0..2000)
            .map(|_| 100.0 * point(rng))
            .flat_map(|place| [place, place + travel * place.normalize()]);
        Model::Instances {
            children: vec![Part::from(meshes::cube(-0.5, 0.5)).into()],
            instances: (0..2000)
                .map(|number| MotionInstance::new(0, 2 * number, 1 + u32::from((number as usize) < blurred)))
                .collect(),
            transforms: Transforms::Matrices(places.map(generate::translation).collect()),
            packing: Packing::tight(InstanceType::Motion),
        }
    };
    let size = |model: &Model| build(model, Usage::REFIT).compacted_size().unwrap() as f64;
    let still = size(&crowd(0, 0.0));
    for (blurred, travel, follows) in
        [(1, 150.0, false), (100, 0.3, false), (100, 150.0, true), (2000, 0.3, true)]
    {
        let model = crowd(blurred, travel);
        assert_eq!(size(&model) > 1.05 * still, follows, "{blurred} travel {travel}");
        let Model::Instances { instances, transforms, children, packing } = model.clone() else {
            unreachable!()
        };
        let first = Model::Instances { instances: instances[..1].to_vec(), transforms, children, packing };
        let rays = generate::rays(rng, &first, 4);
        let hits = trace_with(&build(&model, Usage::REFIT).tracer().unwrap(), &rays, MOST);
        crate::ways::confirm_by_static_builds(&model, &rays, MOST, &hits);
        assert!(hit_count(&hits) > 20);
    }
}
