//! The queries that Metal lacks: all hits, closest points, inside or outside, winding numbers, and overlaps.

use std::alloc::{Layout, handle_alloc_error};

use super::{Lists, Tracer};
use crate::error::{Error, Result};
use crate::solid::{MeshReport, Orientation};
use crate::trace::{BoxQuery, ClosestPoint, FillRule, Hit, Intersector, Overlap, PointQuery, Ray};

impl Tracer {
    /// Every hit on a triangle, a curve or a sphere, sorted by distance, instance path, geometry and primitive. The
    /// first is the [`closest_hit`](Self::closest_hit).
    ///
    /// - An edge or a vertex that triangles of one primitive structure share is listed once. Equal positions are
    ///   enough, also across geometries. So is a T-junction whose vertex lies exactly on the long edge, though rounding
    ///   can open a crack there unless a triangle seals it.
    /// - A silhouette that the ray only touches, or the edge of an open mesh, is listed once or, by rounding, not at
    ///   all.
    /// - Overlapping triangles in one plane, sheets however close, and the surfaces of different instances are each
    ///   listed.
    /// - A sphere is listed twice: where the ray enters it, and where it leaves.
    /// - Each entry into a strand of curves is listed once, and walls buried in their own strand are not. A segment
    ///   that is entered twice gives only its first entry. For this the tracer makes an index, of 16 bytes a segment,
    ///   when a list first needs it.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Ray, Triangles};
    ///
    /// let square = [[-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [-1.0, 1.0, 0.0]];
    /// let tracer = AccelerationStructure::new(&Triangles::new(&square, &[0_u32, 1, 2, 0, 2, 3]).into())?.tracer()?;
    /// let through_the_diagonal = Ray::new([0.0, 0.0, 1.0], [0.0, 0.0, -1.0]);
    /// assert_eq!(tracer.all_hits(through_the_diagonal).len(), 1);
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    pub fn all_hits(&self, ray: Ray) -> Vec<Hit<'_>> {
        let mut hits = Vec::new();
        self.all_hits_into(ray, &mut hits);
        hits
    }

    /// Replaces the contents of `hits` with [`all_hits`](Self::all_hits). It allocates only to grow that.
    pub fn all_hits_into<'a>(&'a self, ray: Ray, hits: &mut Vec<Hit<'a>>) {
        hits.clear();
        self.intersector().all_hits(&ray, hits);
    }

    /// [`all_hits`](Self::all_hits) for each ray, found on all the threads of the current pool.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if the system refuses the memory for the lists.
    pub fn hit_lists(&self, rays: &[Ray]) -> Result<Lists<Hit<'_>>> {
        Lists::gather_runs(rays, |rays, counts, hits| self.intersector().hit_lists(rays, counts, hits))
    }

    /// The closest point of any triangle or sphere within the query's radius, by distance in world space. Among primitives
    /// at one distance, the lowest instance path, geometry and primitive wins. An invalid query finds nothing.
    ///
    /// This and the other queries of points and boxes see every active triangle, whatever the tracer culls,
    /// and no curve or box. This one sees the surfaces of spheres, and [`contains`](Self::contains) their insides.
    ///
    /// Distances are computed in `f64`, exactly for thin triangles, and then rounded.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, PointQuery, Triangles};
    ///
    /// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    /// let tracer = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?.tracer()?;
    /// let closest = tracer.closest_point([0.5, -3.0, 4.0]).unwrap();
    /// assert_eq!((closest.point(), closest.distance()), ([0.5, 0.0, 0.0], 5.0));
    /// assert!(tracer.closest_point(PointQuery::new([0.5, -3.0, 4.0]).radius(4.9)).is_none());
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    #[doc(alias("rtcPointQuery", "nearest"))]
    #[inline]
    pub fn closest_point(&self, query: impl Into<PointQuery>) -> Option<ClosestPoint<'_>> {
        self.intersector().closest_point(&query.into())
    }

    /// The [`closest_point`](Self::closest_point) of each query, found on all the threads of the current pool.
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`] if the slices differ in length.
    pub fn closest_points<'a>(
        &'a self,
        queries: &[PointQuery],
        points: &mut [Option<ClosestPoint<'a>>],
    ) -> Result<()> {
        Intersector::each(queries, points, |_, query| self.intersector().closest_point(query))
    }

    /// Sets what [`contains`](Self::contains) makes of holes, and of shells that overlap or nest.
    #[must_use]
    pub fn fill_rule(self, rule: FillRule) -> Self {
        self.with(|settings| settings.fill_rule = rule)
    }

    /// Whether a point is inside a mesh or on its surface. For a closed mesh this is decided exactly, for either
    /// orientation. One that may be damaged needs [`FillRule::Auto`].
    ///
    /// Each primitive structure is one solid, by the [`fill_rule`](Self::fill_rule), and instances and spheres are
    /// united. Under the exact rules the answer for an open mesh is not meaningful, though it is never "inside" beyond
    /// the convex hull. The radius plays no part. An invalid query is outside.
    ///
    /// The rules that serve open meshes allocate at first use, as [`winding_number`](Self::winding_number) does.
    #[inline]
    pub fn contains(&self, query: impl Into<PointQuery>) -> bool {
        or_abort(self.intersector().contains(&query.into()))
    }

    /// [`contains`](Self::contains) for each query, on all the threads of the current pool.
    ///
    /// Among triangles that stand still, this is quicker than single queries even on one thread. It is quickest if that
    /// mesh is under no instance, and was built without `PREFER_FAST_INTERSECTION`. There [`FillRule::Auto`] also skips
    /// the winding number at points where the holes are too small to change the answer.
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`] if the slices differ in length, and
    /// [`Error::OutOfMemory`] if the system refuses the memory that the fill rule needs.
    pub fn contains_points(&self, queries: &[PointQuery], inside: &mut [bool]) -> Result<()> {
        self.intersector()
            .classify(queries, inside, |query, known| known.unwrap_or_else(|| self.contains(*query)))
    }

    /// The distance of the [`closest_point`](Self::closest_point), negated if the mesh
    /// [`contains`](Self::contains) the query.
    ///
    /// It is +0 on the surface, infinite with that sign if nothing is within the radius, and NaN for an invalid query.
    /// The closest point may be buried in another solid.
    #[inline]
    pub fn signed_distance(&self, query: impl Into<PointQuery>) -> f32 {
        or_abort(self.intersector().signed_distance(&query.into(), None))
    }

    /// The [`signed_distance`](Self::signed_distance) of each query, on all the threads of the current pool.
    ///
    /// # Errors
    /// Those of [`contains_points`](Self::contains_points).
    pub fn signed_distances(&self, queries: &[PointQuery], distances: &mut [f32]) -> Result<()> {
        let intersector = self.intersector();
        intersector
            .classify(queries, distances, |query, known| or_abort(intersector.signed_distance(query, known)))
    }

    /// The generalised winding number: the signed solid angle of all triangles, over that of a sphere. It is 1 inside a
    /// closed mesh whose normals point out, 0 outside, and changes smoothly across a hole. An invalid query gives NaN.
    ///
    /// Instances add up in world space, and a mirrored one keeps its sign. A triangle adds nothing at a point on it.
    /// The radius plays no part.
    ///
    /// Distant triangles are taken together, by expansions of the second order (Barill and others, "Fast Winding
    /// Numbers for Soups and Clouds", 2018), so the answer is off by about 0.001. The expansions take 1,184 bytes for
    /// each node, and [`FillRule::Auto`] makes its own for an open mesh. What moves is summed triangle by triangle or
    /// instance by instance, and so are instances that a mask sees only in part.
    ///
    /// What this needs is made at first use, and stays with each structure until that is written. If the system refuses
    /// the memory, a single query aborts as a `Vec` does. A batch, even an empty one, makes it and returns an error instead.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Triangles};
    ///
    /// let octant = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    /// let tracer = AccelerationStructure::new(&Triangles::unindexed(&octant).into())?.tracer()?;
    /// assert!((tracer.winding_number([0.0; 3]) - 0.125).abs() < 1e-6);
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    #[doc(alias("fast_winding_number", "solid_angle"))]
    pub fn winding_number(&self, query: impl Into<PointQuery>) -> f32 {
        or_abort(self.intersector().winding_number(&query.into()))
    }

    /// The [`winding_number`](Self::winding_number) of each query, on all the threads of the current pool.
    ///
    /// # Errors
    /// Those of [`contains_points`](Self::contains_points).
    pub fn winding_numbers(&self, queries: &[PointQuery], numbers: &mut [f32]) -> Result<()> {
        let top = &self.intersector().top;
        top.hierarchy.expansions(top.structure, Orientation::AsGiven)?;
        Intersector::each(queries, numbers, |_, &query| self.winding_number(query))
    }

    /// Whether the triangles enclose a volume, and what is wrong with them. This is found once after each write.
    ///
    /// Each primitive structure is judged alone. The report on instances sums those of the structures that they place,
    /// each once.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Triangles};
    ///
    /// let square = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];
    /// let tracer = AccelerationStructure::new(&Triangles::new(&square, &[0_u32, 1, 2, 0, 2, 3]).into())?.tracer()?;
    /// assert_eq!(tracer.mesh_report()?.open_edges, 4);
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if the system refuses the memory.
    #[doc(alias("is_watertight", "manifold"))]
    pub fn mesh_report(&self) -> Result<MeshReport> {
        Ok(self.intersector().top.hierarchy.survey()?.report)
    }

    /// The triangles that have a point in common with a box, each once, by instance path, geometry and primitive.
    /// This is decided exactly, and touching counts. An invalid query finds nothing.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, BoxQuery, Triangles};
    ///
    /// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    /// let tracer = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?.tracer()?;
    /// assert_eq!(tracer.overlaps(BoxQuery::new([0.5, 0.5, 0.0], [1.0; 3])).len(), 1);
    /// assert!(!tracer.any_overlap(BoxQuery::new([0.5, 0.6, 0.0], [1.0; 3])));
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    pub fn overlaps(&self, query: BoxQuery) -> Vec<Overlap<'_>> {
        let mut overlaps = Vec::new();
        self.overlaps_into(query, &mut overlaps);
        overlaps
    }

    /// Replaces the contents of `overlaps` with [`overlaps`](Self::overlaps). It allocates only to grow that.
    pub fn overlaps_into<'a>(&'a self, query: BoxQuery, overlaps: &mut Vec<Overlap<'a>>) {
        overlaps.clear();
        self.intersector().overlaps(&query, overlaps);
    }

    /// [`overlaps`](Self::overlaps) for each box, found on all the threads of the current pool.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if the system refuses the memory for the lists.
    pub fn overlap_lists(&self, queries: &[BoxQuery]) -> Result<Lists<Overlap<'_>>> {
        Lists::gather(queries, |query, overlaps| self.intersector().overlaps(query, overlaps))
    }

    /// Whether any triangle [`overlaps`](Self::overlaps) a box. This is quicker than listing them.
    pub fn any_overlap(&self, query: BoxQuery) -> bool {
        self.intersector().any_overlap(&query)
    }

    /// [`any_overlap`](Self::any_overlap) for each box, on all the threads of the current pool.
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`] if the slices differ in length.
    pub fn any_overlaps(&self, queries: &[BoxQuery], touched: &mut [bool]) -> Result<()> {
        Intersector::each(queries, touched, |_, query| self.intersector().any_overlap(query))
    }
}

/// A single query has no way to return an error, and fails only for want of memory.
#[inline(always)]
fn or_abort<T>(answer: Result<T>) -> T {
    answer.unwrap_or_else(|error| {
        let bytes = if let Error::OutOfMemory { bytes } = error { bytes } else { 0 };
        handle_alloc_error(Layout::array::<u8>(bytes).unwrap_or(Layout::new::<u8>()))
    })
}
