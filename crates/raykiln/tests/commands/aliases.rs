//! Direct calls on structures that overlap in a placement heap.

use raykiln::command::{HeapType, Tracking};
use raykiln::{
    AccelerationStructure, Descriptor, Error, Instance, InstanceDescriptor, RefitOptions, Result, Usage,
};

use crate::support::*;

const SIZE: usize = 1 << 12;

fn build(structure: &AccelerationStructure, descriptor: &Descriptor<&[u8]>) -> Result<()> {
    structure.build(descriptor, &mut vec![0; descriptor.sizes()?.build_scratch]).map(drop)
}

#[test]
fn a_direct_call_whose_destination_overlaps_what_it_reads_is_refused_and_loses_nothing() -> Result<()> {
    let heap = device().heap(2 * SIZE, HeapType::Placement, Tracking::Tracked)?;
    let (vertices, records) = (triangle(1.0), [Instance::new(0)]);
    let descriptor = triangles(bytemuck::cast_slice(&vertices), 1);
    let over = |child: &AccelerationStructure| InstanceDescriptor::new([child], &records).usage(Usage::REFIT);
    let mesh = heap.structure_at(SIZE, 0)?;
    build(&mesh, &descriptor)?;
    let group = AccelerationStructure::new(&over(&mesh))?;
    let attempts = |into: &AccelerationStructure| {
        let refit = |from: &AccelerationStructure, descriptor: &Descriptor<&[u8]>| {
            from.refit_with(descriptor, RefitOptions::all(), Some(into), &mut []).map(drop)
        };
        [
            (mesh.copy(into), "source"),
            (mesh.copy_and_compact(into), "source"),
            (refit(&mesh, &descriptor), "source"),
            (group.copy(into), "child"),
            (refit(&group, &over(&mesh)), "child"),
            (build(into, &over(&mesh)), "child"),
            (build(into, &over(&group)), "descendant"),
        ]
    };
    for (result, expected) in attempts(&heap.structure_at(SIZE, SIZE - 256)?) {
        assert_error!(result, Error::Overlap { role: "destination", other_role, .. } if other_role == expected);
    }
    attempts(&heap.structure_at(SIZE, SIZE)?).into_iter().try_for_each(|(result, _)| result)?;
    assert_eq!(height(&group)?, Some(1.0));
    Ok(())
}

#[test]
fn a_direct_call_that_fails_neither_destroys_an_alias_nor_revives_its_destination() -> Result<()> {
    let heap = device().heap(SIZE, HeapType::Placement, Tracking::Tracked)?;
    let (first, second, vertices) = (heap.structure_at(SIZE, 0)?, heap.structure_at(SIZE, 0)?, triangle(1.0));
    let [whole, short] = [36, 35].map(|length| triangles(&bytemuck::cast_slice(&vertices)[..length], 1));
    build(&first, &whole)?;
    build(&second, &whole)?;
    assert_error!(build(&first, &short), Error::BufferTooShort { .. });
    assert_error!(height(&first), Error::Overwritten { .. });
    assert_eq!(height(&second)?, Some(1.0));
    Ok(())
}
