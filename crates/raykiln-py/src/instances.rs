//! Builds and refits a structure of instances, whose children each have an origin of their own.

use glam::{Affine3A, DAffine3, DVec3};
use numpy::ndarray::{ArrayView1, ArrayView3};
use raykiln::{AccelerationStructure, Change, Instance, InstanceDescriptor, Report, Usage};
use raykiln_scene::Origin;
use raykiln_scene::internal::{Sample, origin_among};

use crate::changes::{has_left_origin, is_most, runs};
use crate::error::{Failure, Result};
use crate::workers::Signals;

/// Anchors that lie farther than this from the origin of the instances' boxes get their own.
const FAR_ANCHORS: f64 = 4096.0;

/// From a child's true coordinates to its parent's, as four columns.
pub type World = [[f64; 3]; 4];

/// A matrix of at least three rows and four columns for each instance.
pub struct Transforms<'a>(pub ArrayView3<'a, f64>);

impl Transforms<'_> {
    #[inline]
    fn get(&self, instance: usize) -> World {
        [0, 1, 2, 3].map(|column| [0, 1, 2].map(|row| self.0[[instance, row, column]]))
    }
}

/// The box of a structure in true coordinates, which is a little larger than its contents.
pub fn bounds(structure: &AccelerationStructure) -> Result<Option<[[f64; 3]; 2]>> {
    let origin = Origin(structure.origin());
    Ok(structure.statistics()?.bounds.map(|corners| corners.map(|corner| origin.to_world(corner))))
}

/// The origin of each instance's child. One of the null id, in a loaded scene, has none.
fn child_origin(origins: &[Origin], instance: &Instance) -> Origin {
    origins.get(instance.child as usize).copied().unwrap_or_default()
}

fn origins(children: &[AccelerationStructure]) -> Vec<Origin> {
    children.iter().map(|child| Origin(child.origin())).collect()
}

/// Gives the instances their transforms, and returns the origin from which those count.
pub fn place(
    children: &[AccelerationStructure],
    instances: &mut [Instance],
    transforms: &Transforms,
) -> Result<Origin> {
    if transforms.0.dim().0 != instances.len() {
        let counts = format!("{} transforms for {} instances", transforms.0.dim().0, instances.len());
        return Err(Failure::value(format!("there are {counts}")));
    }
    let (origins, boxes) = (origins(children), children.iter().map(bounds).collect::<Result<Vec<_>>>()?);
    // An instance whose transform is singular does not count, as it is inactive.
    let corners = |number: usize| {
        let corners = (*boxes.get(instances[number].child as usize)?)?;
        let world = DAffine3::from_cols_array_2d(&transforms.get(number));
        (world.matrix3.determinant() != 0.0)
            .then(|| corners.map(|corner| world.transform_point3(corner.into()).to_array()))
    };
    let usual = origin_among((0..instances.len()).filter_map(corners).flatten());
    let of_boxes = Sample::of_boxes(instances.len(), corners).origin(usual, origin_among);
    // A stray face stretches a child's box, but its origin stays with most of its faces, and so anchors them.
    let anchor = |number: usize| {
        let child = corners(number).and(Some(instances[number].child as usize))?;
        let ([low, high], world) = (boxes[child]?, DAffine3::from_cols_array_2d(&transforms.get(number)));
        let within = DVec3::from(origins[child].0).max(low.into()).min(high.into());
        Some([world.transform_point3(within).to_array(); 2])
    };
    let of_anchors = Sample::of_boxes(instances.len(), anchor).origin(of_boxes, origin_among);
    let is_far = !DVec3::from(of_anchors.0).abs_diff_eq(of_boxes.0.into(), FAR_ANCHORS);
    let origin = if is_far { of_anchors } else { of_boxes };
    for (number, instance) in instances.iter_mut().enumerate() {
        instance.transform =
            origin.transform_to_local(child_origin(&origins, instance), &transforms.get(number));
    }
    Ok(origin)
}

pub fn build(
    children: &[AccelerationStructure],
    instances: &[Instance],
    origin: Origin,
    usage: Usage,
    signals: &Signals,
) -> Result<AccelerationStructure> {
    let descriptor = InstanceDescriptor::new(children, instances).usage(usage);
    let structure = AccelerationStructure::new_with_progress(&descriptor, |_| signals.check())?;
    structure.set_origin(origin.0)?;
    Ok(structure)
}

pub fn masks(structure: &AccelerationStructure) -> Result<Vec<u32>> {
    Ok(structure.instances_as_given()?.iter().map(|instance| instance.mask).collect())
}

/// What a descriptor is made from, and the origin of each child.
pub struct Records {
    instances: Vec<Instance>,
    origins: Vec<Origin>,
}

impl Records {
    /// Only the masks come from outside, so a scene that was saved from Rust keeps all else.
    pub fn of(structure: &AccelerationStructure, masks: ArrayView1<u32>) -> Result<Self> {
        let mut instances = structure.instances_as_given()?;
        instances.iter_mut().zip(masks).for_each(|(instance, &mask)| instance.mask = mask);
        Ok(Self { instances, origins: origins(&structure.children()?) })
    }

    pub fn refit(
        &mut self,
        structure: &AccelerationStructure,
        children: &[AccelerationStructure],
        transforms: &Transforms,
    ) -> Result<Report> {
        let origin = place(children, &mut self.instances, transforms)?;
        self.origins = origins(children);
        let descriptor = InstanceDescriptor::new(children, &self.instances).usage(structure.usage()?);
        let report = structure.refit(&descriptor, &mut vec![0; descriptor.sizes()?.refit_scratch])?;
        structure.set_origin(origin.0)?;
        Ok(report)
    }

    /// Reads only the transforms of these numbers, among which must be all instances of the children that have
    /// `shifted` to new origins. `None` if a whole refit must take its place, or follow it.
    pub fn refit_some(
        &mut self,
        structure: &AccelerationStructure,
        shifted: &[(usize, Origin)],
        transforms: &Transforms,
        numbers: &[u32],
    ) -> Result<Option<Report>> {
        if is_most(numbers.len(), self.instances.len()) {
            return Ok(None);
        }
        shifted.iter().for_each(|&(child, origin)| self.origins[child] = origin);
        let origin = Origin(structure.origin());
        for &number in numbers {
            let (instance, world) = (&mut self.instances[number as usize], transforms.get(number as usize));
            instance.transform = origin.transform_to_local(child_origin(&self.origins, instance), &world);
        }
        let changes: Vec<_> = runs(numbers).into_iter().map(Change::Instances).collect();
        let descriptor = InstanceDescriptor::new(&[], &self.instances).usage(structure.usage()?);
        unless_far(structure, structure.refit_part(&descriptor.into(), &changes)?)
    }
}

/// Follows the children that were refitted. `None` if a whole refit must follow.
pub fn catch_up(structure: &AccelerationStructure) -> Result<Option<Report>> {
    unless_far(structure, structure.catch_up()?)
}

fn unless_far(structure: &AccelerationStructure, report: Report) -> Result<Option<Report>> {
    Ok((!has_left_origin(structure)?).then_some(report))
}

/// Each instance's child and transform.
pub fn placements(structure: &AccelerationStructure) -> Result<(Vec<u32>, Vec<World>)> {
    let (origin, origins) = (Origin(structure.origin()), origins(&structure.children()?));
    let placement = |instance: &Instance| {
        let mut world = Affine3A::from_cols_array_2d(&instance.transform).as_daffine3();
        let child_zero = -DVec3::from(child_origin(&origins, instance).0);
        world.translation = world.transform_point3(child_zero) + DVec3::from(origin.0);
        (instance.child, world.to_cols_array_2d())
    };
    Ok(structure.instances()?.iter().map(placement).collect())
}
