//! Finds quads that come twice, cut along different diagonals, as the two sides of a double-sided one often are.

use super::faces::{Faces, Side};
use crate::math::{cross, dot, subtract, unit};

/// The least cosine of the bend along a quad's diagonal. Four faces that are bent more are a tetrahedron.
const FLAT: f64 = 0.8;

/// Makes the later two faces of each such quad copies of the earlier two. Returns whether there were any, in which case
/// `sides` no longer describe the mesh.
pub(super) fn merge_repeated(mesh: &mut Faces, sides: &[Side]) -> bool {
    // Where two such quads meet, an edge has four faces. That spares most meshes the search.
    if !sides.windows(4).any(|four| four[0].edge() == four[3].edge()) {
        return false;
    }
    let on_edge = |a: usize, b: usize| {
        let rest = &sides[sides.partition_point(|side| side.edge() < [a.min(b), a.max(b)])..];
        &rest[..rest.iter().take(3).take_while(|side| side.edge() == [a.min(b), a.max(b)]).count()]
    };
    let mut has_merged = false;
    for edge in sides.chunk_by(|one, other| one.edge() == other.edge()) {
        let Some(front @ Quad { diagonal: [a, c], tips: [b, d], .. }) = Quad::around(mesh, edge) else {
            continue;
        };
        let Some(back) = Quad::around(mesh, on_edge(b, d)).filter(|back| back.tips == front.diagonal) else {
            continue;
        };
        let first_id = |quad: &Quad| quad.faces.map(|face| mesh.faces[face].id).into_iter().min();
        let is_attached =
            [a, c].into_iter().any(|end| on_edge(end, b).len() > 2 || on_edge(end, d).len() > 2);
        if is_attached && first_id(&front) < first_id(&back) {
            for (kept, copy) in front.faces.into_iter().zip(back.faces) {
                let copies = std::mem::take(&mut mesh.faces[copy].copies);
                mesh.faces[kept].copies += copies;
                mesh.faces[kept].direction = 0;
            }
            has_merged = true;
        }
    }
    mesh.faces.retain(|face| face.copies > 0);
    has_merged
}

struct Quad {
    faces: [usize; 2],
    /// The lower vertex comes first in both.
    diagonal: [usize; 2],
    tips: [usize; 2],
}

impl Quad {
    /// `None` unless the edge has two faces, which lie flat on either side of it.
    fn around(mesh: &Faces, edge: &[Side]) -> Option<Self> {
        let &[one, other] = edge else { return None };
        let (faces, diagonal @ [a, c]) = ([one.face(), other.face()], one.edge());
        let [b, d] = faces
            .map(|face| mesh.faces[face].vertices.iter().fold(a ^ c, |rest, &vertex| rest ^ vertex as usize));
        let arrow = |to: usize| subtract(mesh.positions[to].map(f64::from), mesh.positions[a].map(f64::from));
        let is_flat = dot(unit(cross(arrow(b), arrow(c))), unit(cross(arrow(c), arrow(d)))) > FLAT;
        (is_flat && faces.iter().all(|&face| mesh.faces[face].copies > 0)).then_some(Self {
            faces,
            diagonal,
            tips: [b.min(d), b.max(d)],
        })
    }
}
