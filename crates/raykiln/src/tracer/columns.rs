//! Batches whose rays and results are columns, with an array for each field.

use std::ops::Range;

use super::Tracer;
use crate::error::{Error, Result};
use crate::parallel;
use crate::trace::{Hit, Ray};

/// So many rays and their hits stay in a core's cache between the columns and the traversal.
const RAYS_PER_TASK: usize = if cfg!(feature = "testing") { 200 } else { 2048 };

/// Rays as an array for each field. Each array has a row for each ray, or one row that all rays share.
///
/// A field that is not given is as in [`Ray::new`]. [`Tracer::closest_hit_columns`] has an example.
#[derive(Clone, Copy, Debug)]
pub struct RayColumns<'a> {
    origins: &'a [[f32; 3]],
    directions: &'a [[f32; 3]],
    min_distances: &'a [f32],
    max_distances: &'a [f32],
    masks: &'a [u32],
    times: &'a [f32],
}

impl<'a> RayColumns<'a> {
    /// Rays from these origins in these directions.
    pub fn new(origins: &'a [[f32; 3]], directions: &'a [[f32; 3]]) -> Self {
        Self {
            origins,
            directions,
            min_distances: &[0.0],
            max_distances: &[f32::INFINITY],
            masks: &[u32::MAX],
            times: &[0.0],
        }
    }

    /// Sets the least and the greatest distances.
    #[must_use]
    pub fn ranges(self, min_distances: &'a [f32], max_distances: &'a [f32]) -> Self {
        Self { min_distances, max_distances, ..self }
    }

    /// Sets the masks.
    #[must_use]
    pub fn masks(self, masks: &'a [u32]) -> Self {
        Self { masks, ..self }
    }

    /// Sets the times.
    #[must_use]
    pub fn times(self, times: &'a [f32]) -> Self {
        Self { times, ..self }
    }

    fn lengths(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let lengths = [
            ("origins", self.origins.len()),
            ("directions", self.directions.len()),
            ("least distances", self.min_distances.len()),
            ("greatest distances", self.max_distances.len()),
            ("masks", self.masks.len()),
            ("times", self.times.len()),
        ];
        lengths.into_iter().filter(|&(_, rows)| rows != 1)
    }

    /// The number of rays.
    fn count(&self) -> usize {
        self.lengths().next().map_or(1, |(_, rows)| rows)
    }

    fn check(&self, count: usize) -> Result<()> {
        self.lengths().try_for_each(|(column, rows)| check_rows(column, rows, count))
    }

    /// For the C interface, and not supported: fills `hits` for `count` rays, which `trace` is given a piece at a
    /// time, with the position of the first.
    #[doc(hidden)]
    pub fn closest_hits_by<'t, E: From<Error> + Send>(
        &self,
        count: usize,
        mut hits: HitColumns,
        trace: impl Fn(usize, &[Ray], &mut [Option<Hit<'t>>]) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.check(count).and(hits.check(count))?;
        let pieces = (0..count).step_by(RAYS_PER_TASK).map(|start| start..count.min(start + RAYS_PER_TASK));
        run_all(pieces.map(|rows| (hits.split_off(rows.len()), rows)), |(columns, rows)| {
            let mut found = vec![None; rows.len()];
            trace(rows.start, &self.rays(rows.clone()), &mut found).map(|()| columns.fill(&found))
        })
    }

    /// The same for any hits.
    #[doc(hidden)]
    pub fn any_hits_by<E: From<Error> + Send>(
        &self,
        are_hit: &mut [bool],
        trace: impl Fn(usize, &[Ray], &mut [bool]) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.check(are_hit.len())?;
        run_all((0..).step_by(RAYS_PER_TASK).zip(are_hit.chunks_mut(RAYS_PER_TASK)), |(start, are_hit)| {
            trace(*start, &self.rays(*start..*start + are_hit.len()), are_hit)
        })
    }

    fn rays(&self, rows: Range<usize>) -> Vec<Ray> {
        fn at<T: Copy>(column: &[T], row: usize) -> T {
            column[row.min(column.len() - 1)]
        }
        let ray = |row| Ray {
            origin: at(self.origins, row),
            min_distance: at(self.min_distances, row),
            direction: at(self.directions, row),
            max_distance: at(self.max_distances, row),
            mask: at(self.masks, row),
            time: at(self.times, row),
        };
        rows.map(ray).collect()
    }
}

/// Runs the tasks on all threads, and returns the first error. An error is large, so each is kept with its task, and
/// not in the frames of the recursion that shares them out.
fn run_all<T: Send, E: Send>(
    tasks: impl Iterator<Item = T>,
    run: impl Fn(&mut T) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let mut tasks: Vec<_> = tasks.map(|task| (task, Ok(()))).collect();
    parallel::for_chunks(&mut tasks, 1, |_, tasks| {
        for (task, outcome) in tasks {
            *outcome = run(task);
        }
    });
    tasks.into_iter().try_for_each(|(_, outcome)| outcome)
}

fn check_rows(column: &'static str, rows: usize, rays: usize) -> Result<()> {
    if rows == rays { Ok(()) } else { Err(Error::ColumnLengthMismatch { column, rows, rays }) }
}

/// Declares each column with its type, its value for a miss, and its value for a hit.
macro_rules! hit_columns {
    ($($(#[$documentation:meta])* $name:ident: $type:ty = $miss:expr, $of_hit:expr;)*) => {
        /// The arrays that are to receive the fields of hits. Only the fields that have one are computed.
        ///
        /// Each array has a row for each ray. [`Tracer::closest_hit_columns`] has an example.
        #[derive(Debug, Default)]
        pub struct HitColumns<'a> {
            $($name: Option<&'a mut [$type]>,)*
        }

        impl<'a> HitColumns<'a> {
            /// No columns yet.
            pub fn new() -> Self {
                Self::default()
            }

            $(
                $(#[$documentation])*
                #[must_use]
                pub fn $name(self, column: &'a mut [$type]) -> Self {
                    Self { $name: Some(column), ..self }
                }
            )*

            fn check(&self, rays: usize) -> Result<()> {
                $(self.$name.iter().try_for_each(|column| check_rows(stringify!($name), column.len(), rays))?;)*
                Ok(())
            }

            /// Takes the first rows away.
            fn split_off(&mut self, rows: usize) -> Self {
                Self { $($name: self.$name.as_mut().and_then(|column| column.split_off_mut(..rows)),)* }
            }

            fn fill(&mut self, hits: &[Option<Hit>]) {
                $(for (value, hit) in self.$name.as_deref_mut().unwrap_or_default().iter_mut().zip(hits) {
                    *value = hit.as_ref().map_or($miss, $of_hit);
                })*
            }
        }
    };
}

hit_columns! {
    /// Asks for [`Hit::distance`]. A miss gives infinity.
    distances: f32 = f32::INFINITY, Hit::distance;
    /// Asks for [`Hit::primitive`]. A miss gives `u32::MAX`.
    primitives: u32 = u32::MAX, Hit::primitive;
    /// Asks for [`Hit::geometry`]. A miss gives `u32::MAX`.
    geometries: u32 = u32::MAX, Hit::geometry;
    /// Asks for [`Hit::instance`]. A miss, or a hit outside any instance, gives `u32::MAX`.
    instances: u32 = u32::MAX, |hit| hit.instance().unwrap_or(u32::MAX);
    /// Asks for [`Hit::barycentrics`]. A miss gives zeros.
    barycentrics: [f32; 2] = [0.0; 2], Hit::barycentrics;
    /// Asks for [`Hit::normal`]. A miss gives zeros.
    normals: [f32; 3] = [0.0; 3], Hit::normal;
    /// Asks for [`Hit::front_facing`]. A miss gives `false`.
    front_facing: bool = false, Hit::front_facing;
}

impl Tracer {
    /// [`closest_hits`](Self::closest_hits) for rays and results that are columns. A large batch moves far fewer
    /// bytes this way, since only the fields that differ are read, and only those that are wanted are written.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, HitColumns, RayColumns, Triangles};
    ///
    /// let wall = [[-9.0, -9.0, 4.0], [9.0, -9.0, 4.0], [0.0, 9.0, 4.0]];
    /// let tracer = AccelerationStructure::new(&Triangles::unindexed(&wall).into())?.tracer()?;
    ///
    /// let (sensor, beams) = ([[0.0; 3]], [[0.0, 0.0, 1.0], [0.0, 0.5, 0.5], [0.0, 0.0, -1.0]]);
    /// let mut depths = [0.0; 3];
    /// tracer.closest_hit_columns(&RayColumns::new(&sensor, &beams), HitColumns::new().distances(&mut depths))?;
    /// assert_eq!(depths, [4.0, 8.0, f32::INFINITY]);
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::ColumnLengthMismatch`] if a column has the wrong number of rows. Nothing is written then.
    pub fn closest_hit_columns(&self, rays: &RayColumns, hits: HitColumns) -> Result<()> {
        rays.closest_hits_by(rays.count(), hits, |_, rays, hits| self.closest_hits(rays, hits))
    }

    /// [`any_hits`](Self::any_hits) for rays that are columns.
    ///
    /// # Errors
    /// [`Error::ColumnLengthMismatch`] if a column has the wrong number of rows. Nothing is written then.
    pub fn any_hit_columns(&self, rays: &RayColumns, are_hit: &mut [bool]) -> Result<()> {
        rays.check(rays.count()).and(check_rows("results", are_hit.len(), rays.count()))?;
        rays.any_hits_by(are_hit, |_, rays, are_hit| self.any_hits(rays, are_hit))
    }
}
