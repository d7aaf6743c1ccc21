//! Reads the arguments of a query. The usual ones are taken as they are, which keeps a small call cheap. Any other goes
//! to `raykiln._arguments`, which converts it or says what is wrong with it.

use std::num::NonZeroUsize;
use std::ops::Range;

use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyFloat, PyInt};
use raykiln::{Cull, PointQuery, Ray};
use raykiln_scene::Origin;

use crate::arrays::{Floats, Rows};
use crate::error::Result;
use crate::frame::{DoubleRay, Frame, rounded_range};
use crate::workers::Threads;

type Any<'py> = Bound<'py, PyAny>;

fn convert<'py>(py: Python<'py>, function: &str, arguments: impl PyCallArgs<'py>) -> PyResult<Any<'py>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let module = MODULE.get_or_try_init(py, || py.import("raykiln._arguments").map(Bound::unbind))?;
    module.bind(py).call_method1(function, arguments)
}

pub fn threads(value: &Any) -> PyResult<Threads> {
    let plain = || value.cast_exact::<PyInt>().ok()?.extract::<NonZeroUsize>().ok();
    match plain() {
        None if !value.is_none() => convert(value.py(), "threads", (value,))?.extract(),
        count => Ok(count),
    }
}

enum Operand<'py> {
    Number(f64),
    Array(Floats<'py>),
}

impl<'py> Operand<'py> {
    fn vectors(name: &str, value: &Any<'py>, width: usize) -> PyResult<Self> {
        match Floats::of(value).filter(|floats| floats.width() == width) {
            Some(floats) => Ok(Self::Array(floats)),
            None => convert(value.py(), "vectors", (name, value, width))?.extract().map(Self::Array),
        }
    }

    fn distances(name: &str, value: &Any<'py>, may_be_negative: bool) -> PyResult<Self> {
        let is_plain = value.is_instance_of::<PyFloat>() || value.is_exact_instance_of::<PyInt>();
        match is_plain.then(|| value.extract()) {
            Some(Ok(number)) if number >= 0.0 => Ok(Self::Number(number)),
            _ => convert(value.py(), "distances", (name, value, may_be_negative))?.extract().map(Self::Array),
        }
    }

    /// Doubles hold every mask exactly.
    fn masks(value: &Any<'py>) -> PyResult<Self> {
        let plain = || value.cast_exact::<PyInt>().ok()?.extract().ok();
        match if value.is_none() { Some(u32::MAX) } else { plain() } {
            Some(mask) => Ok(Self::Number(mask.into())),
            None => convert(value.py(), "query_masks", (value,))?.extract().map(Self::Array),
        }
    }

    fn array(&self) -> Option<&Floats<'py>> {
        match self {
            Self::Number(_) => None,
            Self::Array(floats) => Some(floats),
        }
    }

    fn columns<const N: usize>(&self, first: usize, count: usize) -> Result<Rows<'_, N>> {
        match self {
            Self::Number(number) => Ok(Rows::repeat(number, count)),
            Self::Array(floats) => floats.columns(first, count),
        }
    }
}

/// The common leading shape. Leaves each operand with one item, or with all of them at even steps.
fn broadcast<'py, const N: usize>(
    py: Python<'py>,
    names: [&str; N],
    operands: &mut [Operand<'py>; N],
) -> PyResult<Vec<usize>> {
    let arrays = || operands.iter().filter_map(Operand::array);
    let longest = arrays().max_by_key(|floats| (floats.leading().len(), floats.count() != 1));
    let shape = longest.map_or(&[][..], Floats::leading);
    if arrays().all(|floats| floats.count() == 1 || (floats.leading() == shape && floats.stride().is_some()))
    {
        return Ok(shape.to_vec());
    }
    let named = PyDict::new(py);
    for (name, operand) in names.iter().zip(&*operands) {
        operand.array().map_or(Ok(()), |floats| named.set_item(name, floats.array()))?;
    }
    let shape = convert(py, "broadcast", (&named,))?.extract()?;
    for (name, operand) in names.iter().zip(operands) {
        if let Some(array) = named.get_item(name)? {
            *operand = Operand::Array(array.extract()?);
        }
    }
    Ok(shape)
}

/// The rays of a call. They come as the origins, the directions or `None` if those are beside the origins, the least
/// and greatest distances, the masks, and the faces to cull.
pub struct RayBatch<'py> {
    pub shape: Vec<usize>,
    pub cull: Cull,
    operands: [Operand<'py>; 5],
}

impl<'py> FromPyObject<'_, 'py> for RayBatch<'py> {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (origins, directions, min, max, mask, cull): (Any, Any, Any, Any, Any, Any) = value.extract()?;
        let (name, width) = if directions.is_none() { ("rays", 6) } else { ("origins", 3) };
        let mut operands = [
            Operand::vectors(name, &origins, width)?,
            if width == 6 { Operand::Number(0.0) } else { Operand::vectors("directions", &directions, 3)? },
            Operand::distances("min_distance", &min, false)?,
            // A range that is empty misses, so that `distance - margin` is always a valid end.
            Operand::distances("max_distance", &max, true)?,
            Operand::masks(&mask)?,
        ];
        let names = [name, "directions", "min_distance", "max_distance", "mask"];
        let shape = broadcast(value.py(), names, &mut operands)?;
        let cull = match () {
            () if cull.is_none() => Cull::None,
            () if convert(value.py(), "culls_back", (cull,))?.is_truthy()? => Cull::Back,
            () => Cull::Front,
        };
        Ok(Self { shape, cull, operands })
    }
}

#[derive(Clone, Copy)]
pub struct Rays<'a> {
    pub origins: Rows<'a, 3>,
    pub directions: Rows<'a, 3>,
    /// The least and the greatest distances, and the masks.
    limits: [Rows<'a, 1>; 3],
}

impl RayBatch<'_> {
    pub fn view(&self) -> Result<Rays<'_>> {
        let ([origins, directions, min, max, masks], count) = (&self.operands, self.shape.iter().product());
        let directions = match directions {
            Operand::Number(_) => origins.columns(3, count)?,
            Operand::Array(_) => directions.columns(0, count)?,
        };
        let limits = [min.columns(0, count)?, max.columns(0, count)?, masks.columns(0, count)?];
        Ok(Rays { origins: origins.columns(0, count)?, directions, limits })
    }
}

impl Rays<'_> {
    pub fn count(&self) -> usize {
        self.origins.count()
    }

    #[inline(always)]
    pub fn get(&self, ray: usize) -> DoubleRay {
        DoubleRay {
            origin: self.origins.get(ray),
            direction: self.directions.get(ray),
            range: self.range(ray),
        }
    }

    #[inline(always)]
    fn range(&self, ray: usize) -> [f64; 2] {
        [self.limits[0].get(ray)[0], self.limits[1].get(ray)[0]]
    }

    #[inline(always)]
    fn mask(&self, ray: usize) -> u32 {
        self.limits[2].get(ray)[0] as u32
    }

    /// Replaces `local` with these rays, rounded for a frame. Returns whether their hits have true distances.
    #[inline(always)]
    pub fn round(&self, frame: &Frame, rays: impl Iterator<Item = usize>, local: &mut Vec<Ray>) -> bool {
        // Copies, which the loop can keep in registers.
        let (this, frame, mut are_plain) = (*self, *frame, true);
        let limits = |ray| {
            let [near, far] = rounded_range(this.range(ray), 1.0, 0.0);
            Ray::new([0.0; 3], [0.0; 3]).range(near, far).mask(this.mask(ray))
        };
        let shared = (this.count() > 0 && this.limits.iter().all(Rows::is_shared)).then(|| limits(0));
        local.clear();
        local.extend(rays.map(
            |ray| match frame.round_plain(this.origins.get(ray), this.directions.get(ray)) {
                Some([origin, direction]) => {
                    Ray { origin, direction, ..shared.unwrap_or_else(|| limits(ray)) }
                }
                None => {
                    are_plain = false;
                    frame.round(&self.get(ray)).ray.mask(self.mask(ray))
                }
            },
        ));
        are_plain
    }
}

/// The points of a call. They come as the positions, the radii and the masks.
pub struct PointBatch<'py> {
    pub shape: Vec<usize>,
    operands: [Operand<'py>; 3],
}

impl<'py> FromPyObject<'_, 'py> for PointBatch<'py> {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (points, radii, mask): (Any, Any, Any) = value.extract()?;
        let mut operands = [
            Operand::vectors("points", &points, 3)?,
            Operand::distances("max_distance", &radii, false)?,
            Operand::masks(&mask)?,
        ];
        Ok(Self {
            shape: broadcast(value.py(), ["points", "max_distance", "mask"], &mut operands)?,
            operands,
        })
    }
}

pub struct Points<'a> {
    positions: Rows<'a, 3>,
    radii: Rows<'a, 1>,
    masks: Rows<'a, 1>,
}

impl PointBatch<'_> {
    pub fn view(&self) -> Result<Points<'_>> {
        let ([positions, radii, masks], count) = (&self.operands, self.shape.iter().product());
        let (radii, masks) = (radii.columns(0, count)?, masks.columns(0, count)?);
        Ok(Points { positions: positions.columns(0, count)?, radii, masks })
    }
}

impl Points<'_> {
    pub fn count(&self) -> usize {
        self.positions.count()
    }

    pub fn local(&self, origin: Origin, points: Range<usize>) -> Vec<PointQuery> {
        let query = |point| {
            PointQuery::new(origin.to_local(self.positions.get(point)))
                .radius(self.radii.get(point)[0] as f32)
                .mask(self.masks.get(point)[0] as u32)
        };
        points.map(query).collect()
    }
}
