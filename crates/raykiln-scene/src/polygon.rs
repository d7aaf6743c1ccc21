//! Vertices in double precision and faces of any shape, turned into 32-bit triangles that keep their
//! order and their winding.

use std::ops::Range;

use earcut::Earcut;
use glam::{DVec2, DVec3, Vec3};

use crate::bulk::Sample;
use crate::{Cause, Mesh, Origin, TriangleMesh, origin, sweep};

/// Ear clipping makes better triangles than a sweep, and copes with an outline that crosses itself, but its time is
/// quadratic or worse. It gets the faces up to this many corners, and those that cross themselves up to the second count.
const FEW_CORNERS: usize = 2048;
const MOST_CROSSED_CORNERS: usize = 32_768;

/// Collects vertices and faces. A face may come before the vertices that it names.
///
/// A face goes in as a fan. Once all positions are known, the fans that overlap themselves are cut
/// again in place.
#[derive(Default)]
pub(crate) struct Surface {
    /// The vertices, as long as 32-bit floats hold them all.
    singles: Vec<[f32; 3]>,
    /// The vertices from then on, the earlier ones included.
    doubles: Vec<[f64; 3]>,
    triangles: Vec<[u32; 3]>,
    fans: Vec<Range<usize>>,
}

impl Surface {
    /// Three vertices for each triangle.
    pub(crate) fn unindexed(corners: Vec<[[f32; 3]; 3]>) -> Self {
        let triangles =
            (0..corners.len() as u32).map(|face| [0, 1, 2].map(|corner| 3 * face + corner)).collect();
        Self { singles: corners.into_flattened(), triangles, ..Self::default() }
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.singles.len() + self.doubles.len()
    }

    pub(crate) fn reserve_vertices(&mut self, count: usize) {
        self.singles.reserve_exact(count);
    }

    pub(crate) fn reserve_faces(&mut self, count: usize) {
        self.triangles.reserve(count);
    }

    #[inline]
    pub(crate) fn push_vertex(&mut self, position: [f64; 3]) {
        if self.doubles.is_empty() {
            if position.into_iter().all(origin::fits) {
                return self.singles.push(position.map(|coordinate| coordinate as f32));
            }
            self.widen();
        }
        self.doubles.push(position);
    }

    /// For a file that has only 32-bit vertices.
    pub(crate) fn extend_vertices(&mut self, positions: impl Iterator<Item = [f32; 3]>) {
        debug_assert!(self.doubles.is_empty());
        self.singles.extend(positions);
    }

    #[cold]
    fn widen(&mut self) {
        let singles = std::mem::take(&mut self.singles);
        self.doubles.reserve_exact(singles.capacity());
        self.doubles.extend(singles.into_iter().map(|position| position.map(f64::from)));
    }

    /// Adds n - 2 triangles for n corners, so none for a point or a line.
    #[inline]
    pub(crate) fn push_face(&mut self, corners: &[u32]) {
        if let &[a, b, c] = corners {
            self.triangles.push([a, b, c]);
        } else if corners.len() > 3 {
            let start = self.triangles.len();
            self.triangles.extend(fan(corners));
            self.fans.push(start..self.triangles.len());
        }
    }

    pub(crate) fn into_vertices(mut self) -> Vec<[f64; 3]> {
        if self.doubles.is_empty() {
            self.widen();
        }
        self.doubles
    }

    /// Checks the indices, moves what 32 bits cannot hold, and gives concave faces their true shape.
    pub(crate) fn into_mesh(mut self) -> Result<Mesh, Cause> {
        if self.triangles.is_empty() {
            return Err(Cause::no_triangles(self.vertex_count()));
        }
        check_indices(self.triangles.as_flattened(), self.vertex_count())?;
        let origin = self.round();
        self.cut_concave_faces()?;
        let geometries = vec![TriangleMesh { positions: self.singles, indices: self.triangles }];
        Ok(Mesh { geometries, origin, ..Mesh::default() })
    }

    /// Leaves all vertices in `singles`, counted from the origin that it returns.
    fn round(&mut self) -> Origin {
        if self.doubles.is_empty() {
            return Origin::ZERO;
        }
        // A stray vertex or face at zero must not keep a survey where it is.
        let mut is_used = vec![false; self.doubles.len()];
        self.triangles.as_flattened().iter().for_each(|&index| is_used[index as usize] = true);
        let used =
            self.doubles.iter().zip(is_used).filter_map(|(&position, is_used)| is_used.then_some(position));
        let triangle = |face: usize| self.triangles[face].map(|index| self.doubles[index as usize]);
        let origin =
            Sample::of_triangles(self.triangles.len(), triangle).origin(Origin::near(used), Origin::near);
        self.singles = self.doubles.iter().map(|&position| origin.to_local(position)).collect();
        origin
    }

    fn cut_concave_faces(&mut self) -> Result<(), Cause> {
        let (positions, mut corners, mut points) = (&self.singles, Vec::new(), Vec::new());
        for range in &self.fans {
            let triangles = &mut self.triangles[range.clone()];
            corners.clear();
            corners.extend(triangles[0][..2].iter().chain(triangles.iter().map(|[_, _, last]| last)));
            // Relative to the first corner, for precision far from the origin.
            let position = |index: u32| Vec3::from(positions[index as usize]).as_dvec3();
            points.clear();
            points.extend(corners.iter().map(|&index| position(index) - position(corners[0])));

            let fan_normals = || points[1..].windows(2).map(|pair| pair[0].cross(pair[1]));
            let normal: DVec3 = fan_normals().sum();
            let is_concave = normal.is_finite() && fan_normals().any(|part| part.dot(normal) < 0.0);
            if is_concave && !is_tangled(&points, normal) {
                for (triangle, cut) in triangles.iter_mut().zip(cut_concave(&points, normal)?) {
                    *triangle = cut.map(|corner| corners[corner as usize]);
                }
            }
        }
        Ok(())
    }
}

/// The triangles around the first corner.
pub(crate) fn fan(corners: &[u32]) -> impl Iterator<Item = [u32; 3]> {
    corners.windows(2).skip(1).map(|pair| [corners[0], pair[0], pair[1]])
}

/// The triangles of a strip, all wound like the first.
pub(crate) fn strip(corners: &[u32]) -> impl Iterator<Item = [u32; 3]> {
    corners
        .windows(3)
        .enumerate()
        .map(|(index, three)| [three[0], three[1 + index % 2], three[2 - index % 2]])
}

/// Says which index, if any, names no vertex.
pub(crate) fn check_indices(indices: &[u32], vertex_count: usize) -> Result<(), Cause> {
    match indices.iter().copied().max() {
        Some(index) if index as usize >= vertex_count => {
            Err(Cause::Invalid(format!("a face names vertex {index}, but there are {vertex_count} vertices")))
        }
        _ => Ok(()),
    }
}

/// Whether a long outline crosses itself all over, as one with scrambled indices does. It has no shape to
/// keep, and ear clipping would take cubic time to find that out. Each edge is tried against eight others.
fn is_tangled(points: &[DVec3], normal: DVec3) -> bool {
    let count = points.len();
    let edge = |start: usize| [points[start % count], points[(start + 1) % count]];
    let separates = |[a, b]: [DVec3; 2], ends: [DVec3; 2]| {
        let [first, second] = ends.map(|end| (b - a).cross(end - a).dot(normal));
        first * second < 0.0
    };
    let pairs = (2..10).flat_map(|part| (0..count).map(move |start| [start, start + count / part].map(edge)));
    count > 64
        && pairs.filter(|&[ours, theirs]| separates(ours, theirs) && separates(theirs, ours)).count()
            > count / 8
}

/// Cuts a polygon into triangles of its corners, followed by as many empty ones as are asked for.
fn cut_concave(points: &[DVec3], normal: DVec3) -> Result<impl Iterator<Item = [u32; 3]> + use<>, Cause> {
    // Dropping an axis, unlike rotating, keeps corners that are in line exactly so.
    let (axis, count) = (normal.abs().max_position(), points.len());
    let projected = || points.iter().map(|point| DVec2::new(point[(axis + 1) % 3], point[(axis + 2) % 3]));
    let counterclockwise = || projected().map(|point| point * DVec2::new(1.0, normal[axis].signum()));
    let swept = (count > FEW_CORNERS).then(|| sweep::triangulate(&Vec::from_iter(counterclockwise())));
    let triangles = match swept.flatten() {
        Some(triangles) => triangles,
        // A quad that one diagonal does not divide is divided by the other.
        None if count == 4 => vec![[1, 2, 3], [1, 3, 0]],
        None if count <= MOST_CROSSED_CORNERS => clip_ears(projected(), count),
        None => {
            return Err(Cause::Invalid(format!(
                "a face of {count} corners crosses itself, and such a face may have at most {MOST_CROSSED_CORNERS}"
            )));
        }
    };
    Ok(triangles.into_iter().chain(std::iter::repeat([0; 3])))
}

fn clip_ears(points: impl Iterator<Item = DVec2>, count: usize) -> Vec<[u32; 3]> {
    let mut indices: Vec<u32> = Vec::new();
    Earcut::new().earcut(points.map(<[f64; 2]>::from), &[], &mut indices);

    // Corners in rising order run the way that the outline does.
    let mut triangles = indices.as_chunks::<3>().0.to_vec();
    triangles.iter_mut().for_each(|triangle| triangle.sort_unstable());
    seal_skipped_corners(&mut triangles, count);
    triangles
}

/// Ear clipping skips corners that lie on a straight edge. The next face may use them, so a
/// triangle without area must close the seam, or rays could leak through it.
fn seal_skipped_corners(triangles: &mut Vec<[u32; 3]>, corner_count: usize) {
    let mut used = vec![false; corner_count];
    triangles.as_flattened().iter().for_each(|&corner| used[corner as usize] = true);
    let Some(first) = used.iter().position(|&used| used) else { return };
    let mut anchor = first;
    for corner in (first..corner_count).chain(0..first) {
        if used[corner] {
            anchor = corner;
        } else {
            triangles.push([anchor, corner, (corner + 1) % corner_count].map(|corner| corner as u32));
        }
    }
}
