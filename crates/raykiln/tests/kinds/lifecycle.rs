//! Each kind, and all of them mixed, through every command.

use fastrand::Rng;
use raykiln::testing::{bytes, instruction_sets, with_instruction_set};
use raykiln::{AccelerationStructure, Cull, InstanceType, Opacity, PrimitiveKind, Ray, RefitOptions, Usage};

use crate::generate::{self, KINDS};
use crate::model::{Model, Part};
use crate::support::harness::{Context, build_exactly, usages};
use crate::support::random::pick;
use crate::support::rays::spoiled;
use crate::ways::{ALL, MOST, agreed_hits, build, check, for_seeds, hit_count, trace_with, tracer};

#[test]
fn a_mix_of_kinds_gives_the_nearest_hit_of_its_geometries_built_apart() {
    let mut total = 0;
    for_seeds(16, |rng| {
        let keyframes = pick(rng, &[1, 1, 3]);
        let model = generate::primitives(rng, &KINDS, keyframes);
        let Model::Primitives { parts, motion } = &model else { unreachable!() };
        let rays = generate::rays(rng, &model, 6);
        let alone = |part: &Part| Model::Primitives { parts: vec![part.clone()], motion: *motion };
        let apart: Vec<_> = parts.iter().map(|part| trace_with(&tracer(&alone(part)), &rays, MOST)).collect();
        let hits = agreed_hits(&model, &rays, MOST);
        for (i, hit) in hits.iter().enumerate() {
            let each = (0..).zip(&apart).filter_map(|(geometry, hits)| {
                let mut hit = hits[i].clone()?;
                hit.found.geometry = geometry;
                Some(hit)
            });
            assert_eq!(*hit, each.min_by(|a, b| a.distance().total_cmp(&b.distance())), "{:?}", rays[i]);
        }
        for hit in hits.iter().flatten() {
            let part = &parts[hit.found.geometry as usize];
            let data = part.data.get(hit.found.primitive as usize).map_or(&[][..], bytemuck::bytes_of);
            assert_eq!((&hit.found.data[..], hit.function_offsets), (data, [part.function_offset, 0]));
        }
        total += hit_count(&hits);
    });
    assert!(total > 500);
}

#[test]
fn random_hierarchies_of_everything_agree_in_every_way() {
    let mut total = 0;
    for_seeds(36, |rng| {
        let levels = rng.usize(2..=4);
        let model = generate::model(rng, levels);
        let rays = generate::rays(rng, &model, 6);
        total += hit_count(&check(&model, &rays, MOST));
    });
    assert!(total > 1000);
}

#[test]
fn every_small_count_fits_its_queried_sizes_and_every_primitive_is_reached() {
    let rng = &mut Rng::with_seed(1);
    for count in 0..40 {
        for kinds in [&KINDS[..1], &KINDS[1..2], &KINDS[2..3], &KINDS[3..], &KINDS] {
            let (keyframes, size) = (1 + count % 3, pick(rng, &[0.02, 3.0]));
            let model =
                Model::of(kinds.iter().map(|&kind| generate::part(rng, kind, count, size, keyframes)));
            let rays = generate::rays_at(rng, &model, 0.4, 12);
            let mut hits =
                usages().map(|usage| trace_with(&build(&model, usage).tracer().unwrap(), &rays, ALL));
            let first = hits.next().unwrap();
            assert!(hits.all(|hits| hits == first), "{count} of {kinds:?}");
        }
    }
}

#[test]
fn sizes_suffice_for_lower_counts() {
    let sizes = |counts: [usize; KINDS.len()], keyframes, usage| {
        let rng = &mut Rng::with_seed(1);
        let parts = KINDS
            .into_iter()
            .zip(counts)
            .map(|(kind, count)| generate::part(rng, kind, count, 0.1, keyframes));
        let model = Model::of(parts.map(|part| Part { data: Vec::new(), ..part }));
        model.describe(&[], usage, |descriptor| descriptor.sizes().unwrap())
    };
    for_seeds(300, |rng| {
        let (counts, keyframes) = (KINDS.map(|_| rng.usize(..20)), rng.usize(1..4));
        let usage = usages().nth(rng.usize(..8)).unwrap();
        let (most, fewer) =
            (sizes(counts, keyframes, usage), sizes(counts.map(|n| rng.usize(..=n)), keyframes, usage));
        assert!(fewer.structure <= most.structure && fewer.build_scratch <= most.build_scratch);
    });
}

#[test]
fn neither_the_instruction_set_nor_old_memory_shows_in_the_bytes() {
    for_seeds(60, |rng| {
        let (levels, usage) = (rng.usize(1..3), usages().nth(rng.usize(..8)).unwrap());
        let (model, other) = (generate::model(rng, levels), generate::model(rng, 1));
        let children: Vec<_> = model.children().iter().map(|child| build(child, usage)).collect();
        let expected = bytes(&model.describe(&children, usage, build_exactly).0);
        let (used, scratch) =
            (AccelerationStructure::with_capacity(1 << 20).unwrap(), &mut vec![0xff; 1 << 18]);
        for set in instruction_sets() {
            other.describe(&[], Usage::REFIT, |descriptor| used.build(descriptor, scratch)).unwrap();
            with_instruction_set(set, || model.describe(&children, usage, |d| used.build(d, scratch)))
                .unwrap();
            assert!(bytes(&used) == expected, "{set:?}, {usage:?}");
        }
    });
}

#[test]
fn large_structures_have_the_same_bytes_on_any_number_of_threads() {
    let rng = &mut Rng::with_seed(2);
    let mixed = |rng: &mut Rng, keyframes| {
        Model::of(KINDS.map(|kind| generate::part(rng, kind, 9000, 0.02, keyframes)))
    };
    let child = generate::part(rng, PrimitiveKind::Curve, 5, 0.1, 2).into();
    let crowd = generate::instances(rng, vec![child], 4500, InstanceType::Motion);
    for (number, model) in [mixed(rng, 1), mixed(rng, 3), crowd].iter().enumerate() {
        let usage = if number == 0 { Usage::REFIT } else { Usage::REFIT | Usage::PREFER_FAST_BUILD };
        let children: Vec<_> = model.children().iter().map(|child| build(child, usage)).collect();
        let rays = generate::rays_at(rng, model, 0.3, 100);
        let lifecycle = || {
            let (built, report) = model.describe(&children, usage, build_exactly);
            let refitted = built.compacted().unwrap();
            model.describe(&children, usage, |descriptor| refitted.refit(descriptor, &mut [])).unwrap();
            refitted.validate().unwrap();
            (bytes(&built), report, bytes(&refitted), trace_with(&refitted.tracer().unwrap(), &rays, MOST))
        };
        let on = |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(lifecycle)
        };
        let expected = on(1);
        assert!(on(4) == expected, "model {number}");
        crate::ways::confirm_by_static_builds(model, &rays, MOST, &expected.3);
    }
}

#[test]
fn a_refit_reads_exactly_what_its_options_name() {
    for_seeds(12, |rng| {
        let keyframes = rng.usize(1..4);
        let numbered = |part: Part| Part { data: (0..30).collect(), ..part };
        let old = KINDS.map(|kind| numbered(generate::part(rng, kind, 30, 0.3, keyframes)));
        let changed = |options: RefitOptions| {
            let mut parts = old.clone();
            for part in &mut parts {
                if options.contains(RefitOptions::VERTEX_DATA) {
                    part.keyframes
                        .iter_mut()
                        .for_each(|keyframe| *keyframe = keyframe.map(|p| 1.1 * p + 0.05));
                    part.keyframes[keyframes - 1].radii.iter_mut().for_each(|radius| *radius *= 2.0);
                }
                if options.contains(RefitOptions::PER_PRIMITIVE_DATA) {
                    part.data.reverse();
                }
            }
            Model::of(parts)
        };
        for options in (0..4).map(RefitOptions::from_bits_retain) {
            let _context = Context(format!("{options:?}"));
            let (structure, expected) =
                (build(&changed(RefitOptions::empty()), Usage::REFIT), changed(options));
            changed(RefitOptions::all())
                .describe(&[], Usage::REFIT, |descriptor| {
                    structure.refit_with(descriptor, options, None, &mut [])
                })
                .unwrap();
            let rays = generate::rays(rng, &expected, 4);
            assert_eq!(
                trace_with(&structure.tracer().unwrap(), &rays, ALL),
                trace_with(&tracer(&expected), &rays, ALL)
            );
        }
    });
}

#[test]
fn a_refit_that_changes_nothing_reports_no_degradation() {
    for_seeds(60, |rng| {
        let levels = rng.usize(1..3);
        let model = generate::model(rng, levels);
        let children: Vec<_> = model.children().iter().map(|child| build(child, Usage::empty())).collect();
        let report =
            model.describe(&children, Usage::REFIT, |d| build_exactly(d).0.refit(d, &mut []).unwrap());
        assert!((report.degradation - 1.0).abs() < 1e-3, "{report:?}");
    });
}

#[test]
fn the_general_search_and_the_kernels_for_triangles_agree() {
    for_seeds(40, |rng| {
        let levels = rng.usize(1..4);
        let scene = crate::support::random::scene(rng, levels);
        let structure = crate::support::harness::build(&scene, usages().nth(rng.clone().usize(..8)).unwrap());
        let tracer = structure.tracer().unwrap().cull(pick(rng, &[Cull::None, Cull::Front, Cull::Back]));
        let rays = crate::support::rays::aimed(rng, &scene, 200);
        let general = trace_with(&tracer.clone().opacity(Opacity::ForceNonOpaque), &rays, ALL);
        for (&ray, hit) in rays.iter().zip(general) {
            assert_eq!(tracer.closest_hit(ray).map(Into::into), hit, "{ray:?}");
        }
    });
}

#[test]
fn an_invalid_ray_misses_every_kind() {
    for_seeds(12, |rng| {
        let (kind, keyframes) = (pick(rng, &KINDS), rng.usize(1..3));
        let model = generate::part(rng, kind, 40, 0.5, keyframes).into();
        let (tracer, rays) = (tracer(&model), generate::rays_at(rng, &model, 0.5, 20));
        let ray: Ray = rays.into_iter().find(|&ray| tracer.any_hit_with(ray, ALL)).unwrap();
        assert_eq!(hit_count(&trace_with(&tracer, &spoiled(ray), |_| panic!("a function was called"))), 0);
        assert_eq!(tracer.any_hit_with(ray.time(f32::NAN), ALL), keyframes == 1);
    });
}
