//! Describes spheres to the library, and reads them back.

use std::ops::Range;

use raykiln::{
    AccelerationStructure, Change, PrimitiveDescriptor, RadiusFormat, Spheres, Usage, VertexFormat,
};
use raykiln_scene::Origin;
use raykiln_scene::internal::{Sample, origin_among, origin_of_spheres};

use crate::arrays::Rows;
use crate::error::Result;
use crate::primitives::Kind;

/// Each row is a centre and a radius.
pub struct SphereRows;

impl Kind<4> for SphereRows {
    fn origin(&self, spheres: Rows<4>) -> Result<Origin> {
        Ok(origin_of_spheres(spheres.count(), |number| spheres.get(number), |corners| origin_among(corners)))
    }

    fn describe<'a>(&self, rows: &'a [[f32; 4]], usage: Usage) -> PrimitiveDescriptor<&'a [u8]> {
        let (bytes, stride): (&[u8], _) = (bytemuck::cast_slice(rows), size_of::<[f32; 4]>());
        let spheres =
            Spheres::from_bytes(bytes, bytes.get(size_of::<[f32; 3]>()..).unwrap_or_default(), rows.len())
                .centre_format(VertexFormat::Float3, stride)
                .radius_format(RadiusFormat::Float, stride);
        PrimitiveDescriptor::new([spheres.label("the spheres")]).usage(usage)
    }

    fn changes(&self, range: Range<u32>) -> impl Iterator<Item = Change> {
        std::iter::once(Change::Vertices { geometry: 0, range })
    }
}

/// The share of the spheres that are too small for their distance from a structure's origin. Points have no size to lose.
pub fn coarse_share(structure: &AccelerationStructure, spheres: Rows<4>) -> f64 {
    let corners = |number| {
        let [centre @ .., radius] = spheres.get(number);
        (radius > 0.0).then(|| [-radius, radius].map(|reach| centre.map(|coordinate| coordinate + reach)))
    };
    Sample::of_boxes(spheres.count(), corners).coarse_share(Origin(structure.origin()))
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
