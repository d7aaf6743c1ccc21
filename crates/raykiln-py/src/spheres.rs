//! Builds and refits a structure of spheres, counted from an origin of their own.

use raykiln::{
    AccelerationStructure, Change, PrimitiveDescriptor, RadiusFormat, Report, Spheres, Usage, VertexFormat,
};
use raykiln_scene::Origin;
use raykiln_scene::internal::{origin_among, origin_of_spheres};

use crate::arrays::Rows;
use crate::changes::{has_left_origin, is_most, runs};
use crate::error::Result;
use crate::workers::Signals;

/// What a descriptor is made from: each centre in local coordinates, and its radius.
#[derive(Default)]
pub struct LocalSpheres(Vec<[f32; 4]>);

impl LocalSpheres {
    pub fn build(
        &mut self,
        spheres: Rows<4>,
        usage: Usage,
        signals: &Signals,
    ) -> Result<AccelerationStructure> {
        let origin = self.localize(spheres, choose_origin(spheres));
        let structure = AccelerationStructure::new_with_progress(&self.describe(usage), |_| signals.check())?;
        structure.set_origin(origin.0)?;
        Ok(structure)
    }

    /// The origin follows the spheres, as a new build's would.
    pub fn refit(&mut self, structure: &AccelerationStructure, spheres: Rows<4>) -> Result<Report> {
        let origin = self.localize(spheres, choose_origin(spheres));
        let descriptor = self.describe(structure.usage()?);
        let report = structure.refit(&descriptor, &mut vec![0; descriptor.sizes()?.refit_scratch])?;
        structure.set_origin(origin.0)?;
        Ok(report)
    }

    /// Reads only the spheres of these numbers, and keeps the origin as long as that serves.
    pub fn refit_some(
        &mut self,
        structure: &AccelerationStructure,
        spheres: Rows<4>,
        numbers: &[u32],
    ) -> Result<Report> {
        if is_most(numbers.len(), spheres.count()) {
            return self.refit(structure, spheres);
        }
        let origin = Origin(structure.origin());
        if self.0.is_empty() {
            self.localize(spheres, origin);
        }
        for &number in numbers {
            self.0[number as usize] = to_local(origin, spheres.get(number as usize));
        }
        let changes: Vec<_> =
            runs(numbers).into_iter().map(|range| Change::Vertices { geometry: 0, range }).collect();
        let report = structure.refit_part(&self.describe(structure.usage()?).into(), &changes)?;
        if has_left_origin(structure)? { self.refit(structure, spheres) } else { Ok(report) }
    }

    fn localize(&mut self, spheres: Rows<4>, origin: Origin) -> Origin {
        self.0.clear();
        self.0.extend((0..spheres.count()).map(|number| to_local(origin, spheres.get(number))));
        origin
    }

    fn describe(&self, usage: Usage) -> PrimitiveDescriptor<&[u8]> {
        let (bytes, stride): (&[u8], _) = (bytemuck::cast_slice(&self.0), size_of::<[f32; 4]>());
        let spheres =
            Spheres::from_bytes(bytes, bytes.get(size_of::<[f32; 3]>()..).unwrap_or_default(), self.0.len())
                .centre_format(VertexFormat::Float3, stride)
                .radius_format(RadiusFormat::Float, stride);
        PrimitiveDescriptor::new([spheres.label("the spheres")]).usage(usage)
    }
}

fn choose_origin(spheres: Rows<4>) -> Origin {
    origin_of_spheres(spheres.count(), |number| spheres.get(number), |corners| origin_among(corners))
}

fn to_local(origin: Origin, [centre @ .., radius]: [f64; 4]) -> [f32; 4] {
    let [x, y, z] = origin.to_local(centre);
    [x, y, z, radius as f32]
}

/// The centres in true coordinates and the radii that a structure holds, end to end. Inactive ones are NaN.
pub fn stored(structure: &AccelerationStructure) -> Result<Vec<f64>> {
    let origin = Origin(structure.origin());
    let to_world = |[centre @ .., radius]: [f32; 4]| {
        let [x, y, z] = origin.to_world(centre);
        [x, y, z, radius.into()]
    };
    Ok(structure.tracer()?.spheres()?.into_iter().flat_map(to_world).collect())
}
