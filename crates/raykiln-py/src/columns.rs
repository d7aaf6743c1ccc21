//! Writes hits into arrays, one for each attribute that is wanted, from many threads at once.

use numpy::{Element, PyArrayDescr};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use raykiln::Hit;

use crate::arrays::{Output, Slots};

/// The most instances on a path, and the most words of a hit.
const MOST_WORDS: usize = 32;

/// The widths of the columns that depend on the structure.
#[derive(Clone, Copy)]
pub struct Widths {
    /// The most instances on a path.
    pub depth: usize,
    pub words: usize,
}

/// A hit, with its row among those of a task. Its place is worked out only for the columns that need it.
#[derive(Clone, Copy)]
pub struct Entry<'a, P> {
    pub row: usize,
    pub hit: &'a Hit<'a>,
    /// Gives the distance and the point, in true coordinates.
    pub place: P,
}

/// Declares each column with its name, its type, its value for a miss, and its value for a hit at a place.
macro_rules! columns {
    (|$hit:ident, $place:ident| $($column:ident = $name:literal: $type:ty $([$width:literal])? = $miss:expr, $value:expr;)*) => {
        #[derive(Clone, Copy, PartialEq)]
        pub enum Column {
            $($column,)*
            InstancePath,
            /// All that the library needs to give the other attributes later.
            Words,
        }

        impl Column {
            fn named(name: &Bound<PyString>) -> PyResult<Self> {
                // Python's literals are interned, and their addresses are far quicker to read than their text.
                $(if name.is(Self::$column.name(name.py())) {
                    return Ok(Self::$column);
                })*
                let name = name.to_cow()?;
                match &*name {
                    $($name => Ok(Self::$column),)*
                    "instance_path" => Ok(Self::InstancePath),
                    _ => Err(PyValueError::new_err(format!("there is no column '{name}'"))),
                }
            }

            pub fn name(self, py: Python<'_>) -> &Bound<'_, PyString> {
                match self {
                    $(Self::$column => pyo3::intern!(py, $name),)*
                    Self::InstancePath => pyo3::intern!(py, "instance_path"),
                    Self::Words => pyo3::intern!(py, "words"),
                }
            }

            fn layout(self, py: Python<'_>, widths: Widths) -> (Bound<'_, PyArrayDescr>, Option<usize>) {
                match self {
                    $(Self::$column => (<$type>::get_dtype(py), [$($width)?].first().copied()),)*
                    Self::InstancePath => (i32::get_dtype(py), Some(widths.depth)),
                    Self::Words => (u32::get_dtype(py), Some(widths.words)),
                }
            }

            fn fill_with_misses(self, slots: &mut Slots) {
                match self {
                    $(Self::$column => slots.fill::<$type>($miss),)*
                    Self::InstancePath | Self::Words => slots.fill(u32::MAX),
                }
            }

            #[inline(always)]
            fn set<'a, P: Place>(self, slots: &mut Slots, entries: impl Iterator<Item = Entry<'a, P>>) {
                match self {
                    $(Self::$column => for entry in entries {
                        #[allow(unused_variables, reason = "each column needs only one of them")]
                        let ($hit, $place) = (entry.hit, &entry.place);
                        slots.set(entry.row, $value);
                    })*
                    Self::InstancePath => entries.for_each(|Entry { row, hit, .. }| set_path(slots, row, hit)),
                    // A lone mesh has its own loop, whose copies have a known length.
                    Self::Words if slots.row_bytes() == 16 => set_words(slots, 4, entries),
                    Self::Words => set_words(slots, slots.row_bytes() / 4, entries),
                }
            }
        }
    };
}

/// Where a hit is, in true coordinates.
pub trait Place {
    fn distance(&self) -> f64;
    fn point(&self) -> [f64; 3];
}

impl Place for (f64, [f64; 3]) {
    fn distance(&self) -> f64 {
        self.0
    }

    fn point(&self) -> [f64; 3] {
        self.1
    }
}

// The library's limits keep the numbers of geometries and instances below 2^31.
columns! {
    |hit, place|
    Distance = "distance": f64 = f64::INFINITY, place.distance();
    Point = "point": f64[3] = f64::NAN, place.point();
    Primitive = "primitive": i64 = -1, i64::from(hit.primitive());
    Geometry = "geometry": i32 = -1, hit.geometry() as i32;
    Instance = "instance": i32 = -1, hit.instance().map_or(-1, |instance| instance as i32);
    UserId = "user_id": i64 = -1, hit.user_id().map_or(-1, i64::from);
    Uv = "uv": f32[2] = f32::NAN, hit.barycentrics();
    Normal = "normal": f32[3] = f32::NAN, hit.normal();
    FrontFacing = "front_facing": bool = false, hit.front_facing();
    // Those of Open3D.
    SingleDistance = "t_hit": f32 = f32::INFINITY, place.distance() as f32;
    DistanceOrNan = "distances": f32 = f32::NAN, place.distance() as f32;
    SinglePoint = "points": f32[3] = 0.0, place.point().map(|coordinate| coordinate as f32);
    PrimitiveId = "primitive_ids": u32 = u32::MAX, hit.primitive();
    GeometryId = "geometry_ids": u32 = u32::MAX, hit.geometry();
    UvOrZero = "primitive_uvs": f32[2] = 0.0, hit.barycentrics();
    NormalOrZero = "primitive_normals": f32[3] = 0.0, hit.normal();
}

impl Column {
    /// The attributes that follow from the words.
    pub const DEFERRED: [Self; 8] = [
        Self::Primitive,
        Self::Geometry,
        Self::Instance,
        Self::InstancePath,
        Self::UserId,
        Self::Uv,
        Self::Normal,
        Self::FrontFacing,
    ];
}

impl FromPyObject<'_, '_> for Column {
    type Error = PyErr;

    fn extract(name: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Self::named(&*name.cast::<PyString>()?)
    }
}

fn set_path(slots: &mut Slots, row: usize, hit: &Hit) {
    let mut path = [0; MOST_WORDS];
    let depth = path.iter_mut().zip(hit.instance_path()).map(|(slot, instance)| *slot = instance).count();
    slots.set_start(row, &path[..depth]);
}

#[inline(always)]
fn set_words<'a, P>(slots: &mut Slots, count: usize, entries: impl Iterator<Item = Entry<'a, P>>) {
    let words = &mut [0; MOST_WORDS][..count];
    for Entry { row, hit, .. } in entries {
        hit.to_words(words);
        slots.set_start(row, words);
    }
}

/// The arrays of all the hits of a call.
pub struct Table<'py>(Vec<(Column, Output<'py>)>);

/// Some rows of a [`Table`].
pub struct Columns<'a>(Vec<(Column, Slots<'a>)>);

impl<'py> Table<'py> {
    pub fn new(py: Python<'py>, columns: &[Column], shape: &[usize], widths: Widths) -> PyResult<Self> {
        let output = |&column: &Column| {
            let (dtype, width) = column.layout(py, widths);
            Ok((column, Output::new(dtype, shape, width)?))
        };
        columns.iter().map(output).collect::<PyResult<_>>().map(Self)
    }

    pub fn add(&mut self, column: Column, output: Output<'py>) {
        self.0.push((column, output));
    }

    pub fn columns(&mut self) -> Columns<'_> {
        Columns(self.0.iter_mut().map(|(column, output)| (*column, output.slots())).collect())
    }

    /// Puts the arrays into a dictionary, apart from that of the words, which Python must not see.
    pub fn finish(self, arrays: &Bound<'py, PyDict>) -> PyResult<Option<Output<'py>>> {
        let mut words = None;
        for (column, output) in self.0 {
            match column {
                Column::Words => words = Some(output),
                _ => arrays.set_item(column.name(arrays.py()), output.finish())?,
            }
        }
        Ok(words)
    }
}

impl Columns<'_> {
    /// Takes the first rows away, for a task to fill.
    pub fn split_off(&mut self, rows: usize) -> Self {
        Self(self.0.iter_mut().map(|(column, slots)| (*column, slots.split_off(rows))).collect())
    }

    /// Each task starts with this. It then sets only its hits, so that no loop branches on whether there is one.
    pub fn fill_with_misses(&mut self) {
        self.0.iter_mut().for_each(|(column, slots)| column.fill_with_misses(slots));
    }

    pub fn set<'a, P: Place>(&mut self, entries: impl Iterator<Item = Entry<'a, P>> + Clone) {
        self.0.iter_mut().for_each(|(column, slots)| column.set(slots, entries.clone()));
    }
}
