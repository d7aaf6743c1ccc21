//! The queries that Metal lacks: all hits, closest points, inside or outside, and overlaps.

use super::{Lists, Tracer};
use crate::error::Result;
use crate::trace::{BoxQuery, ClosestPoint, FillRule, Hit, Intersector, Overlap, PointQuery, Ray};

impl Tracer {
    /// Every hit on a triangle or a curve, nearest first. The first is the [`closest_hit`](Self::closest_hit).
    ///
    /// A ray through an edge or a vertex that triangles of one primitive structure share gets one entry for it,
    /// also if it only touches there. Triangles that lie on top of each other get one each. Each entry into a strand
    /// of curves is one hit, however many of its segments meet there.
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
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory) if the system refuses the memory for the lists.
    pub fn hit_lists(&self, rays: &[Ray]) -> Result<Lists<Hit<'_>>> {
        Lists::gather_runs(rays, |rays, counts, hits| self.intersector().hit_lists(rays, counts, hits))
    }

    /// The closest point of any triangle within the query's radius, by distance in world space. Among triangles
    /// at one distance, the lowest instance path, geometry and primitive wins. An invalid query finds nothing.
    ///
    /// This and the other queries of points and boxes see every active triangle, whatever the tracer culls,
    /// and no curve or box.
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
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    pub fn closest_points<'a>(
        &'a self,
        queries: &[PointQuery],
        points: &mut [Option<ClosestPoint<'a>>],
    ) -> Result<()> {
        Intersector::each(queries, points, |_, query| self.intersector().closest_point(query))
    }

    /// Sets what [`contains`](Self::contains) makes of shells that overlap or nest in one primitive structure.
    #[must_use]
    pub fn fill_rule(self, rule: FillRule) -> Self {
        self.with(|settings| settings.fill_rule = rule)
    }

    /// Whether a point is inside a closed mesh or on its surface. This is decided exactly, for either
    /// orientation of the mesh.
    ///
    /// Each primitive structure is one solid, by the [`fill_rule`](Self::fill_rule), and instances are united.
    /// The radius plays no part. An invalid query is outside.
    #[inline]
    pub fn contains(&self, query: impl Into<PointQuery>) -> bool {
        self.intersector().contains(&query.into())
    }

    /// [`contains`](Self::contains) for each query, on all the threads of the current pool.
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    pub fn contains_points(&self, queries: &[PointQuery], inside: &mut [bool]) -> Result<()> {
        Intersector::each(queries, inside, |_, query| self.intersector().contains(query))
    }

    /// The distance of the [`closest_point`](Self::closest_point), negated if the mesh
    /// [`contains`](Self::contains) the query.
    ///
    /// It is infinite, with that sign, if nothing is within the radius, and NaN for an invalid query.
    #[inline]
    pub fn signed_distance(&self, query: impl Into<PointQuery>) -> f32 {
        self.intersector().signed_distance(&query.into())
    }

    /// The [`signed_distance`](Self::signed_distance) of each query, on all the threads of the current pool.
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    pub fn signed_distances(&self, queries: &[PointQuery], distances: &mut [f32]) -> Result<()> {
        Intersector::each(queries, distances, |_, query| self.intersector().signed_distance(query))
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
    /// [`Error::OutOfMemory`](crate::Error::OutOfMemory) if the system refuses the memory for the lists.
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
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    pub fn any_overlaps(&self, queries: &[BoxQuery], touched: &mut [bool]) -> Result<()> {
        Intersector::each(queries, touched, |_, query| self.intersector().any_overlap(query))
    }
}
