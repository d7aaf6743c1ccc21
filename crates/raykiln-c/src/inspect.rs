//! What a structure tells about itself.

use raykiln::{Instance, Statistics, StoredTriangle};

use crate::boundary::memory::Outputs;
use crate::boundary::status::raykiln_status;
use crate::boundary::{entry, handle, input, object, output};
use crate::describe::records::raykiln_user_id_instance;
use crate::objects::raykiln_structure;

/// The size and the shape of one structure, without its children. It may grow.
#[repr(C)]
pub struct raykiln_statistics {
    /// The bytes in use, which is the compacted size.
    pub bytes: usize,
    /// The primitives or the instances, inactive ones included.
    pub primitives: usize,
    /// The triangles among those.
    pub triangles: usize,
    /// The geometries; 0 for a structure of instances.
    pub geometries: usize,
    /// See `raykiln_report`.
    pub inactive: usize,
    /// The nodes, of up to eight boxes each.
    pub nodes: usize,
    /// The leaves.
    pub leaves: usize,
    /// The nodes on the longest path from the root.
    pub depth: usize,
    /// The structures on the longest path down to primitives: 1 for a structure of those.
    pub levels: usize,
    /// The set of `RAYKILN_USAGE_*` with which it was built.
    pub usage: u32,
    /// 1 if anything in it has several keyframes.
    pub moves: u32,
    /// The nodes and leaves that a random line through the bounds meets on average.
    pub cost: f32,
    /// 1 if anything is active.
    pub has_bounds: u32,
    /// If so, the low and the high corner of a box that is a little larger than all of that.
    pub bounds: [[f32; 3]; 2],
}

/// A triangle as a structure holds it: in floats, and after its geometry's transform. It may grow.
#[repr(C)]
pub struct raykiln_stored_triangle {
    /// The geometry's position in its descriptor.
    pub geometry: u32,
    /// The triangle's position in its geometry.
    pub primitive: u32,
    /// The corners in their original order, at the first keyframe.
    pub vertices: [[f32; 3]; 3],
}

/// Whether a mesh encloses a volume, and what is wrong with it. Corners at equal positions are one vertex. It may grow.
#[repr(C)]
pub struct raykiln_mesh_report {
    /// The edges with an odd number of faces. A repeated face counts once, or not at all in a wall between two solids.
    pub open_edges: usize,
    /// The triangles that have the vertices of an earlier one, in any order.
    pub repeated_faces: usize,
    /// The triangles without an area.
    pub degenerate_faces: usize,
    /// 1 if it has no open edge.
    pub is_closed: u32,
    /// 1 if the faces at each edge agree on which side is out.
    pub is_consistently_wound: u32,
    /// 1 if it is closed, and no repeated face can mislead `RAYKILN_FILL_EVEN_ODD`.
    pub suits_exact_rules: u32,
    /// Is 0.
    pub reserved: u32,
}

/// The bytes that a structure can hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_capacity(
    structure: *const raykiln_structure,
    capacity: *mut usize,
) -> raykiln_status {
    entry!({ output!(capacity).set(object!(structure).0.capacity()) })
}

/// The id by which indirect records name a structure. It is never 0, and no other structure ever has it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_resource_id(
    structure: *const raykiln_structure,
    id: *mut u64,
) -> raykiln_status {
    entry!({ output!(id).set(object!(structure).0.resource_id()) })
}

/// Notes that the positions were counted from a point of three doubles. It is saved, and no ray heeds it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_set_origin(
    structure: *mut raykiln_structure,
    origin: *const f64,
) -> raykiln_status {
    let origin = origin.cast::<[f64; 3]>();
    entry!({ Ok(object!(structure).0.set_origin(input!(origin))?) })
}

/// Writes the three doubles of that point; by default zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_origin(
    structure: *const raykiln_structure,
    origin: *mut f64,
) -> raykiln_status {
    let origin = origin.cast::<[f64; 3]>();
    entry!({ output!(origin).set(object!(structure).0.origin()) })
}

/// The size and the shape of a structure that has been filled.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_statistics_sized(
    structure: *const raykiln_structure,
    statistics: *mut raykiln_statistics,
    sizeof_statistics: usize,
) -> raykiln_status {
    entry!({
        let structure = &object!(structure).0;
        let found @ Statistics { bytes, primitives, triangles, geometries, inactive, nodes, leaves, .. } =
            structure.statistics()?;
        Outputs::new(statistics, 1, sizeof_statistics, "statistics")?.fill([raykiln_statistics {
            bytes,
            primitives,
            triangles,
            geometries,
            inactive,
            nodes,
            leaves,
            depth: found.depth,
            levels: found.levels,
            usage: structure.usage()?.bits(),
            moves: found.moves.into(),
            cost: found.cost,
            has_bounds: found.bounds.is_some().into(),
            bounds: found.bounds.unwrap_or_default(),
        }])
    })
}

/// The report on a structure's triangles, or the sum of those on the structures that it places, each once. It is found
/// once after each write.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_mesh_report_sized(
    structure: *const raykiln_structure,
    report: *mut raykiln_mesh_report,
    sizeof_mesh_report: usize,
) -> raykiln_status {
    entry!({
        let found = object!(structure).0.tracer()?.mesh_report()?;
        Outputs::new(report, 1, sizeof_mesh_report, "report")?.fill([raykiln_mesh_report {
            open_edges: found.open_edges,
            repeated_faces: found.repeated_faces,
            degenerate_faces: found.degenerate_faces,
            is_closed: found.is_closed.into(),
            is_consistently_wound: found.is_consistently_wound.into(),
            suits_exact_rules: found.suits_exact_rules.into(),
            reserved: 0,
        }])
    })
}

/// Checks a structure and all below it: none is stale, and each obeys the rules of the layout.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_validate(structure: *const raykiln_structure) -> raykiln_status {
    entry!({ Ok(object!(structure).0.validate()?) })
}

/// Counts the children, and writes a new handle for each of the first `capacity`. Release those.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_children(
    structure: *const raykiln_structure,
    children: *mut *mut raykiln_structure,
    capacity: usize,
    count: *mut usize,
) -> raykiln_status {
    entry!({
        let (room, found) =
            (Outputs::fixed(children, capacity, "children")?, object!(structure).0.children()?);
        output!(count).set(found.len())?;
        room.fill(found.into_iter().map(|child| handle::create(raykiln_structure(child))))
    })
}

/// Counts the instances, and writes the first `capacity`. One that moves has its transform at time 0, and an
/// inactive one has a mask of 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_instances(
    structure: *const raykiln_structure,
    instances: *mut raykiln_user_id_instance,
    capacity: usize,
    count: *mut usize,
) -> raykiln_status {
    entry!({
        let room = Outputs::fixed(instances.cast::<Instance>(), capacity, "instances")?;
        let found = object!(structure).0.instances()?;
        output!(count).set(found.len())?;
        room.fill(found)
    })
}

/// Counts the active triangles of this structure alone, and writes the first `capacity`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn raykiln_structure_triangles_sized(
    structure: *const raykiln_structure,
    triangles: *mut raykiln_stored_triangle,
    capacity: usize,
    count: *mut usize,
    sizeof_stored_triangle: usize,
) -> raykiln_status {
    entry!({
        let room = Outputs::new(triangles, capacity, sizeof_stored_triangle, "triangles")?;
        let found = object!(structure).0.triangles()?;
        output!(count).set(found.len())?;
        room.fill(found.into_iter().map(|StoredTriangle { geometry, primitive, vertices, .. }| {
            raykiln_stored_triangle { geometry, primitive, vertices }
        }))
    })
}
