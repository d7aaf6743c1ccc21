//! The table of a primitive structure, and the checks of its geometries that a command starts with.

use std::fmt::Debug;

use bytemuck::Zeroable;

use crate::descriptor::{
    CurveBasis, CurveType, EndCaps, Geometry, NumberedGeometry, PrimitiveKind, RadiusFormat, RefitOptions,
    Usage, VertexFormat, check_unchanged, numbered,
};
use crate::error::{Error, Result};
use crate::layout::{Block, BlockMut, GeometryRecord};
use crate::simd::Simd;

/// All of a record that follows from counts, formats and flags.
fn describe(geometry: &NumberedGeometry) -> GeometryRecord {
    let source = geometry.source;
    let record = GeometryRecord {
        first: geometry.first,
        count: geometry.count,
        kind: source.kind as u8,
        is_opaque: source.is_opaque.into(),
        allows_duplicates: source.allows_duplicates.into(),
        has_transform: source.has_transform().into(),
        index_bytes: source.index_bytes() as u8,
        vertex_format: source.format as u8,
        radius_format: source.radii.as_ref().map_or(0, |radii| radii.format as u8),
        function_offset: source.function_offset,
        data_bytes: source.data_bytes() as u64,
        ..GeometryRecord::zeroed()
    };
    source.curve_style.map_or(record, |style| GeometryRecord {
        curve_basis: style.basis as u8,
        curve_type: style.curve_type as u8,
        end_caps: style.end_caps as u8,
        segment_points: style.segment_points as u8,
        ..record
    })
}

/// Checks all the buffers, and returns the table of a new block.
pub(crate) fn check_for_build<S: Simd>(
    simd: S,
    geometries: &[Geometry<&[u8]>],
    usage: Usage,
) -> Result<Vec<GeometryRecord>> {
    let mut data_offset = 0;
    let records = numbered(geometries).map(|geometry| {
        geometry.check_index_buffer()?;
        geometry.check_data_buffer()?;
        let highest_index = geometry.highest_index(simd);
        geometry.check_positions(highest_index)?;
        geometry.check_radii(0..u32::MAX)?;
        let index_digest = if usage.contains(Usage::REFIT) { geometry.index_digest() } else { 0 };
        let record = GeometryRecord { highest_index, index_digest, data_offset, ..describe(&geometry) };
        data_offset = record.data_range().end as u64;
        Ok(record)
    });
    records.collect()
}

/// Checks the geometries against those of `built`, and the buffers that `options` will read. The radii are
/// read, and the indices compared with those of the build, only where `is_scanned` says so, given a geometry's position.
pub(crate) fn check_for_refit(
    geometries: &[Geometry<&[u8]>],
    built: Block,
    options: RefitOptions,
    is_scanned: &dyn Fn(usize) -> bool,
) -> Result<()> {
    for (geometry, record) in numbered(geometries).zip(built.table::<GeometryRecord>()) {
        let mut given = describe(&geometry);
        // What the refit does not read may be left out.
        if !options.contains(RefitOptions::PER_PRIMITIVE_DATA) && given.data_bytes == 0 {
            given.data_bytes = record.data_bytes;
        }
        if !options.contains(RefitOptions::VERTEX_DATA) {
            given.has_transform |= record.has_transform;
            if given.index_bytes == 0 {
                given.index_bytes = record.index_bytes;
            }
        }
        check_same(|| geometry.name(), geometry.source.kind, record, &given)?;
        if options.contains(RefitOptions::VERTEX_DATA) {
            geometry.check_index_buffer()?;
            let is_scanned = is_scanned(geometry.position);
            if is_scanned && geometry.index_digest() != record.index_digest {
                return Err(Error::IndicesChanged { label: geometry.name() });
            }
            // A loaded record may understate this. Triangles survive that; curves have their indices scanned.
            let is_scanned_curve = is_scanned && geometry.source.kind == PrimitiveKind::Curve;
            geometry.check_positions(if is_scanned_curve { u32::MAX } else { record.highest_index })?;
            if is_scanned {
                geometry.check_radii(0..u32::MAX)?;
            }
        }
        if options.contains(RefitOptions::PER_PRIMITIVE_DATA) {
            geometry.check_data_buffer()?;
        }
    }
    Ok(())
}

fn check_same(
    label: impl Fn() -> String + Copy,
    kind: PrimitiveKind,
    built: &GeometryRecord,
    given: &GeometryRecord,
) -> Result<()> {
    /// The stored value of a `T`, which prints as its name.
    #[derive(PartialEq)]
    struct Named<T>(u8, std::marker::PhantomData<T>);

    impl<T: TryFrom<u32> + Debug> Debug for Named<T> {
        fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            match T::try_from(self.0.into()) {
                Ok(value) => value.fmt(formatter),
                Err(_) => self.0.fmt(formatter),
            }
        }
    }

    fn named<T>(value: u8) -> Named<T> {
        Named(value, std::marker::PhantomData)
    }

    macro_rules! unchanged {
        ($($what:expr => $field:ident $shown:expr;)*) => {
            $(check_unchanged(label, $what, $shown(built.$field), $shown(given.$field))?;)*
        };
    }
    let flag = |value: u8| value != 0;
    unchanged! {
        "kind of primitive" => kind named::<PrimitiveKind>;
        kind.facts().count => count u64::from;
        "index size" => index_bytes u64::from;
        "primitive data size" => data_bytes u64::from;
        "vertex format" => vertex_format named::<VertexFormat>;
        "presence of a transform" => has_transform flag;
        "opaque flag" => is_opaque flag;
        "flag for duplicate calls" => allows_duplicates flag;
        "function offset" => function_offset u64::from;
        "radius format" => radius_format named::<RadiusFormat>;
        "curve basis" => curve_basis named::<CurveBasis>;
        "curve type" => curve_type named::<CurveType>;
        "end caps" => end_caps named::<EndCaps>;
        "points of a segment" => segment_points u64::from;
    }
    Ok(())
}

/// Copies the per-primitive data. The table must be written.
pub(crate) fn write_data(geometries: &[Geometry<&[u8]>], block: &mut BlockMut) {
    for geometry in numbered(geometries) {
        let range = block.table::<GeometryRecord>()[geometry.position].data_range();
        geometry.copy_data(0, &mut block.data[range]);
    }
}
