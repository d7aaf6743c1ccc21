//! What the user is told about a mesh.

/// Whether a mesh encloses a volume, and what is wrong with it; see [`Tracer::mesh_report`](crate::Tracer::mesh_report).
///
/// Corners at equal positions are one vertex, whatever their indices or geometries. Inactive triangles are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeshReport {
    /// Whether it has no open edge.
    pub is_closed: bool,
    /// Whether the faces at each edge agree on which side is out. A double-sided face agrees with any.
    pub is_consistently_wound: bool,
    /// Whether it is closed, and no repeated face can mislead [`FillRule::EvenOdd`](crate::FillRule::EvenOdd).
    pub suits_exact_rules: bool,
    /// The edges with an odd number of faces. A repeated face counts once, or not at all in a wall between two solids.
    pub open_edges: usize,
    /// The triangles that have the vertices of an earlier one, in any order.
    pub repeated_faces: usize,
    /// The triangles without an area: two corners are equal, or all three lie in a line. One that seals a T-junction
    /// counts as a face at its edges, and a stray one does not.
    pub degenerate_faces: usize,
}

/// The report on a structure and all below it.
#[derive(Clone, Copy)]
pub(crate) struct Survey {
    pub(crate) report: MeshReport,
    /// Whether any one of its meshes is closed.
    pub(crate) has_closed_mesh: bool,
}

impl Survey {
    pub(crate) const EMPTY: Self = Self {
        report: MeshReport {
            is_closed: true,
            is_consistently_wound: true,
            suits_exact_rules: true,
            open_edges: 0,
            repeated_faces: 0,
            degenerate_faces: 0,
        },
        has_closed_mesh: false,
    };

    pub(crate) fn add(&mut self, mesh: &MeshReport) {
        self.has_closed_mesh |= mesh.is_closed;
        self.report.is_closed &= mesh.is_closed;
        self.report.is_consistently_wound &= mesh.is_consistently_wound;
        self.report.suits_exact_rules &= mesh.suits_exact_rules;
        self.report.open_edges += mesh.open_edges;
        self.report.repeated_faces += mesh.repeated_faces;
        self.report.degenerate_faces += mesh.degenerate_faces;
    }
}
