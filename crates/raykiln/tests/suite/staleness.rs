//! What does and does not make a parent stale, also after a copy, a save and a load.

use raykiln::*;

use crate::support::assert_error;

type Structure = AccelerationStructure;

fn corners(height: f32) -> [[f32; 3]; 3] {
    [[0.0, 0.0, height], [1.0, 0.0, height], [0.0, 1.0, height]]
}

fn tagged<'a>(corners: &'a [[f32; 3]], tag: &'a [u8; 4]) -> PrimitiveDescriptor<&'a [u8]> {
    PrimitiveDescriptor::new([Triangles::unindexed(corners).primitive_data(tag, 4, 0)]).usage(Usage::REFIT)
}

fn mesh(height: f32) -> Result<Structure> {
    Structure::new(&tagged(&corners(height), &[0; 4]))
}

fn over<'a>(children: &[Structure], records: &'a [Instance]) -> InstanceDescriptor<&'a [u8]> {
    InstanceDescriptor::new(children, records).usage(Usage::REFIT)
}

/// A chain of this many levels over a mesh at this height.
fn tower(levels: usize, height: f32) -> Result<Structure> {
    (1..levels).try_fold(mesh(height)?, |child, _| Structure::new(&over(&[child], &[Instance::new(0)])))
}

fn rebuild(structure: &Structure, descriptor: &Descriptor<&[u8]>) -> Result<()> {
    structure.build(descriptor, &mut vec![0; descriptor.sizes()?.build_scratch]).map(drop)
}

/// The height and the tag of what a ray from above hits.
fn seen(structure: &Structure) -> Result<Option<(f32, u8)>> {
    structure.validate()?;
    let tracer = structure.tracer()?;
    let hit = tracer.closest_hit(Ray::new([0.25, 0.25, 10.0], [0.0, 0.0, -1.0]));
    Ok(hit.map(|hit| (10.0 - hit.distance(), hit.primitive_data()[0])))
}

/// The structure, a copy, and what a save and a load make of it.
fn forms(structure: &Structure) -> Result<[Structure; 3]> {
    Ok([structure.clone(), structure.compacted()?, Structure::from_bytes(&structure.to_bytes()?)?])
}

#[test]
fn a_change_of_per_primitive_data_alone_leaves_all_above_fresh() -> Result<()> {
    for form in 0..3 {
        let top = forms(&tower(3, 1.0)?)?[form].clone();
        let leaf = top.children()?[0].children()?.remove(0);
        let refit = |options| leaf.refit_with(&tagged(&corners(2.0), &[7; 4]), options, None, &mut []);
        refit(RefitOptions::empty())?;
        refit(RefitOptions::PER_PRIMITIVE_DATA)?;
        for top in forms(&top)? {
            assert_eq!(seen(&top)?, Some((1.0, 7)));
        }
        // Such a refit does not hide an earlier one that moved something.
        refit(RefitOptions::VERTEX_DATA)?;
        refit(RefitOptions::PER_PRIMITIVE_DATA)?;
        assert_error!(top.compacted()?.tracer(), Error::Stale { .. });
        assert_error!(top.to_bytes(), Error::Stale { .. });
    }
    Ok(())
}

#[test]
fn a_refit_of_the_data_into_another_child_makes_its_parent_stale() -> Result<()> {
    let (top, corners) = (tower(2, 1.0)?, corners(5.0));
    let (given, child) = (tagged(&corners, &[7; 4]), top.children()?.remove(0));
    mesh(5.0)?.refit_with(&given, RefitOptions::PER_PRIMITIVE_DATA, Some(&child), &mut [])?;
    assert_error!(top.tracer(), Error::Stale { .. });
    Ok(())
}

#[test]
fn a_child_that_no_record_uses_may_be_written_even_while_its_parent_is_traced() -> Result<()> {
    for form in 0..3 {
        let top =
            forms(&Structure::new(&over(&[mesh(2.0)?, mesh(1.0)?], &[Instance::new(1)]))?)?[form].clone();
        let (children, tracer, moved) = (top.children()?, top.tracer()?, corners(3.0));
        children[0].refit(&tagged(&moved, &[0; 4]), &mut [])?;
        drop(tracer);
        assert_eq!(seen(&top)?, Some((1.0, 0)));

        // Once a record uses it, it counts, and the other no longer does.
        top.refit(&over(&children, &[Instance::new(0)]), &mut [])?;
        children[1].refit(&tagged(&moved, &[0; 4]), &mut [])?;
        assert_eq!(seen(&top)?, Some((3.0, 0)));
        children[0].refit(&tagged(&moved, &[0; 4]), &mut [])?;
        assert_error!(top.tracer(), Error::Stale { .. });
    }
    Ok(())
}

#[test]
fn an_unused_child_in_any_state_is_harmless_and_is_saved_if_it_can_be() -> Result<()> {
    let stale = tower(2, 4.0)?;
    stale.children()?[0].refit(&tagged(&corners(4.0), &[0; 4]), &mut [])?;
    let unbuilt = Structure::with_capacity(1 << 12)?;
    for (unused, is_saved) in [
        (mesh(4.0)?, true),
        (tower(31, 4.0)?, true),
        (tower(32, 4.0)?, false),
        (stale, false),
        (unbuilt, false),
    ] {
        let top = Structure::new(&over(&[unused.clone(), mesh(1.0)?], &[Instance::new(1)]))?;
        assert_eq!(top.children()?[0].resource_id(), unused.resource_id());
        let [_, _, loaded] = &forms(&top)?;
        for form in forms(&top)?.iter().chain(&forms(loaded)?) {
            assert_eq!((seen(form)?, form.children()?.len()), (Some((1.0, 0)), 2));
            assert_eq!(testing::bytes(form), testing::bytes(&top));
        }
        assert_eq!(seen(&loaded.children()?[0])?, is_saved.then_some((4.0, 0)));
    }
    Ok(())
}

#[test]
fn a_count_buffer_and_ids_decide_which_children_are_used() -> Result<()> {
    let children = [Structure::with_capacity(0)?, mesh(1.0)?];
    let records = [1, 0].map(|child| IndirectInstance::new(children[child].resource_id()));
    let (all, one) = (InstanceDescriptor::new(&children, &records), 1_u32.to_ne_bytes());
    assert_error!(Structure::new(&all), Error::NotBuilt { .. });
    assert_eq!(seen(&Structure::new(&all.instance_count_buffer(&one))?)?, Some((1.0, 0)));
    Ok(())
}

#[test]
fn a_cycle_through_an_unused_child_is_refused() -> Result<()> {
    let unused = Structure::with_capacity(1 << 12)?;
    let top = Structure::new(&over(std::slice::from_ref(&unused), &[]))?;
    for records in [&[][..], &[Instance::new(0)]] {
        assert_error!(rebuild(&unused, &over(std::slice::from_ref(&top), records)), Error::Cycle { .. });
    }
    assert_error!(top.copy(&unused), Error::Cycle { .. });
    Ok(())
}
