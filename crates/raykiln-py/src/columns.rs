//! Writes hits into flat arrays, one for each attribute, from many threads at once.

use numpy::{Element, PyArray1, PyArrayMethods, PyReadwriteArray1};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyDict;
use raykiln::Hit;

/// A new array, which its maker must fill before Python sees it.
pub struct Output<'py, T: Element>(PyReadwriteArray1<'py, T>);

impl<'py, T: Element> Output<'py, T> {
    /// NumPy allocates it, so that a refusal is a `MemoryError`. Zeros cost no more than nothing does, as
    /// large arrays get fresh pages.
    pub fn new(py: Python<'py>, length: usize) -> PyResult<Self> {
        static ZEROS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let array = ZEROS.import(py, "numpy", "zeros")?.call1((length, T::get_dtype(py)))?;
        Ok(Self(array.cast_into::<PyArray1<T>>()?.try_readwrite()?))
    }

    pub fn values(&mut self) -> &mut [T] {
        self.0.as_slice_mut().expect("a new array is contiguous")
    }

    pub fn finish(self) -> Bound<'py, PyArray1<T>> {
        (**self.0).clone()
    }
}

/// The values of one attribute for some hits, `width` for each.
struct Column<'a, T> {
    values: &'a mut [T],
    width: usize,
}

impl<T> Column<'_, T> {
    fn split_off(&mut self, rows: usize) -> Self {
        let (front, rest) = std::mem::take(&mut self.values).split_at_mut(rows * self.width);
        self.values = rest;
        Self { values: front, width: self.width }
    }

    /// Takes as many of the values as the column is wide.
    #[inline]
    fn set(&mut self, row: usize, values: impl IntoIterator<Item = T>) {
        let slots = &mut self.values[row * self.width..][..self.width];
        slots.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }
}

/// What a table holds for each hit.
#[derive(Clone, Copy)]
pub struct Layout {
    /// If not, there is only the distance and the primitive.
    pub is_full: bool,
    /// The most instances on a path.
    pub depth: usize,
}

macro_rules! table {
    ($layout:ident; $($name:ident: $type:ty = $width:expr),* $(,)?) => {
        /// The arrays of all the hits of a call.
        pub struct Table<'py> {
            layout: Layout,
            $($name: Output<'py, $type>),*
        }

        /// Some rows of a [`Table`].
        pub struct Columns<'a> {
            is_full: bool,
            $($name: Column<'a, $type>),*
        }

        impl<'py> Table<'py> {
            pub fn new(py: Python<'py>, $layout: Layout, rows: usize) -> PyResult<Self> {
                Ok(Self { $layout, $($name: Output::new(py, rows.saturating_mul($width))?),* })
            }

            pub fn columns(&mut self) -> Columns<'_> {
                let $layout = self.layout;
                Columns { is_full: $layout.is_full, $($name: Column { values: self.$name.values(), width: $width }),* }
            }

            pub fn finish(self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
                let arrays = PyDict::new(py);
                $(arrays.set_item(pyo3::intern!(py, stringify!($name)), self.$name.finish())?;)*
                Ok(arrays)
            }
        }

        impl Columns<'_> {
            /// Takes the first rows away, for a task to fill.
            pub fn split_off(&mut self, rows: usize) -> Self {
                Self { is_full: self.is_full, $($name: self.$name.split_off(rows)),* }
            }
        }
    };
}

impl Layout {
    fn detail(self, width: usize) -> usize {
        if self.is_full { width } else { 0 }
    }
}

table! {
    layout;
    distance: f64 = 1,
    primitive: i64 = 1,
    geometry: i32 = layout.detail(1),
    instance: i32 = layout.detail(1),
    instance_path: i32 = layout.detail(layout.depth),
    uv: f32 = layout.detail(2),
    normal: f32 = layout.detail(3),
    point: f64 = layout.detail(3),
    front_facing: bool = layout.detail(1),
}

impl Columns<'_> {
    /// The distance and the point are in true coordinates.
    #[inline]
    pub fn set_hit(&mut self, row: usize, hit: &Hit, distance: f64, point: [f64; 3]) {
        self.distance.set(row, [distance]);
        self.primitive.set(row, [hit.primitive().into()]);
        if self.is_full {
            // The library's limits keep these numbers below 2^31.
            let path = hit.instance_path().map(|instance| instance as i32);
            self.instance_path.set(row, path.chain(std::iter::repeat(-1)));
            self.instance.set(row, [hit.instance().map_or(-1, |instance| instance as i32)]);
            self.geometry.set(row, [hit.geometry() as i32]);
            self.uv.set(row, hit.barycentrics());
            self.normal.set(row, hit.normal());
            self.point.set(row, point);
            self.front_facing.set(row, [hit.front_facing()]);
        }
    }

    #[inline]
    pub fn set_miss(&mut self, row: usize) {
        self.distance.set(row, [f64::INFINITY]);
        self.primitive.set(row, [-1]);
        if self.is_full {
            self.instance_path.set(row, std::iter::repeat(-1));
            self.instance.set(row, [-1]);
            self.geometry.set(row, [-1]);
            self.uv.set(row, [f32::NAN; 2]);
            self.normal.set(row, [f32::NAN; 3]);
            self.point.set(row, [f64::NAN; 3]);
            self.front_facing.set(row, [false]);
        }
    }
}
