//! Reads rays and points from arrays of either precision and any strides, without copying them.

use std::ops::Range;

use numpy::ndarray::ArrayView2;
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::FromPyObject;
use raykiln::PointQuery;
use raykiln_scene::Origin;

use crate::error::{Failure, Result};
use crate::frame::DoubleRay;

/// An argument with a row for each item, or one row for all.
#[derive(FromPyObject)]
pub enum Floats<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

impl Floats<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Double(array) => array.shape()[0],
            Self::Single(array) => array.shape()[0],
        }
    }

    /// Checks that it has `N` columns for `count` items.
    pub fn rows<const N: usize>(&self, count: usize) -> Result<Rows<'_, N>> {
        let (rows, shape) = match self {
            Self::Double(array) => (Rows::Double(array.as_array()), array.shape()),
            Self::Single(array) => (Rows::Single(array.as_array()), array.shape()),
        };
        if shape != [count, N] && shape != [1, N] {
            return Err(Failure::value(format!("an array has the shape {shape:?}, not [{count}, {N}]")));
        }
        Ok(rows)
    }
}

/// A view of [`Floats`] that needs no GIL.
pub enum Rows<'a, const N: usize> {
    Double(ArrayView2<'a, f64>),
    Single(ArrayView2<'a, f32>),
}

impl<const N: usize> Rows<'_, N> {
    #[inline]
    pub fn get(&self, item: usize) -> [f64; N] {
        #[inline]
        fn read<T: Copy + Into<f64>, const N: usize>(view: &ArrayView2<T>, item: usize) -> [f64; N] {
            let (row, mut values) = (if view.nrows() == 1 { 0 } else { item }, [0.0; N]);
            for (column, value) in values.iter_mut().enumerate() {
                *value = view[[row, column]].into();
            }
            values
        }
        match self {
            Self::Double(view) => read(view, item),
            Self::Single(view) => read(view, item),
        }
    }
}

/// The count, the origins, the directions, the least and greatest distances, and the mask.
#[derive(FromPyObject)]
pub struct RayArrays<'py>(usize, Floats<'py>, Floats<'py>, Floats<'py>, Floats<'py>, u32);

pub struct Rays<'a> {
    pub count: usize,
    pub mask: u32,
    origins: Rows<'a, 3>,
    directions: Rows<'a, 3>,
    range: [Rows<'a, 1>; 2],
}

impl RayArrays<'_> {
    pub fn view(&self) -> Result<Rays<'_>> {
        let &Self(count, ref origins, ref directions, ref min, ref max, mask) = self;
        let range = [min.rows(count)?, max.rows(count)?];
        Ok(Rays { count, mask, origins: origins.rows(count)?, directions: directions.rows(count)?, range })
    }
}

impl Rays<'_> {
    #[inline]
    pub fn get(&self, ray: usize) -> DoubleRay {
        let range = [self.range[0].get(ray)[0], self.range[1].get(ray)[0]];
        DoubleRay { origin: self.origins.get(ray), direction: self.directions.get(ray), range }
    }
}

/// The count, the positions, the radii and the mask.
#[derive(FromPyObject)]
pub struct PointArrays<'py>(usize, Floats<'py>, Floats<'py>, u32);

pub struct Points<'a> {
    pub count: usize,
    positions: Rows<'a, 3>,
    radii: Rows<'a, 1>,
    mask: u32,
}

impl PointArrays<'_> {
    pub fn view(&self) -> Result<Points<'_>> {
        let &Self(count, ref positions, ref radii, mask) = self;
        Ok(Points { count, positions: positions.rows(count)?, radii: radii.rows(count)?, mask })
    }
}

impl Points<'_> {
    pub fn local(&self, origin: Origin, points: Range<usize>) -> Vec<PointQuery> {
        let query = |point| {
            PointQuery::new(origin.to_local(self.positions.get(point)))
                .radius(self.radii.get(point)[0] as f32)
                .mask(self.mask)
        };
        points.map(query).collect()
    }
}
