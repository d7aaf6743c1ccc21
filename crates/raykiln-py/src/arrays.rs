//! Reads NumPy arrays of either precision and any strides, and fills new ones, without the GIL and without copies.

use std::marker::PhantomData;
use std::mem::MaybeUninit;

use bytemuck::NoUninit;
use numpy::npyffi::{_PyArray_GET_ITEM_DATA, PY_ARRAY_API};
use numpy::{Element, PyArrayDescr, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyMemoryError, PyTypeError};
use pyo3::prelude::*;

use crate::error::{Failure, Result};

/// A plain array of native floats, whose last axis holds the numbers of one item.
#[derive(Clone)]
pub struct Floats<'py> {
    array: Bound<'py, PyUntypedArray>,
    is_double: bool,
}

impl<'py> Floats<'py> {
    /// `None` for anything else. A subclass may hide a mask, so it is something else too.
    pub fn of(value: &Bound<'py, PyAny>) -> Option<Self> {
        let array = value.cast_exact::<PyUntypedArray>().ok().filter(|array| array.ndim() > 0)?;
        let dtype = array.dtype();
        let is_float = matches!(dtype.char(), b'f' | b'd') && dtype.is_native_byteorder() == Some(true);
        is_float.then(|| Self { array: array.clone(), is_double: dtype.char() == b'd' })
    }

    pub fn array(&self) -> &Bound<'py, PyUntypedArray> {
        &self.array
    }

    /// The lengths of all axes but the last.
    pub fn leading(&self) -> &[usize] {
        &self.array.shape()[..self.array.ndim() - 1]
    }

    pub fn count(&self) -> usize {
        self.leading().iter().product()
    }

    pub fn width(&self) -> usize {
        self.array.shape()[self.array.ndim() - 1]
    }

    /// The bytes from each item to the next; `None` if that varies.
    pub fn stride(&self) -> Option<isize> {
        let axes = self.leading().iter().zip(self.array.strides()).rev();
        let mut axes = axes.filter(|&(&length, _)| length > 1);
        let Some((&length, &stride)) = axes.next() else { return Some(0) };
        let outer =
            |span: isize, (&length, &next)| (next == span).then(|| span.wrapping_mul(length as isize));
        axes.try_fold(stride.wrapping_mul(length as isize), outer).map(|_| stride)
    }

    /// `N` columns from the `first` on, for `count` items. One item serves for any count.
    pub fn columns<const N: usize>(&self, first: usize, count: usize) -> Result<Rows<'_, N>> {
        let fits = first + N <= self.width() && [1, count].contains(&self.count());
        let Some(stride) = self.stride().filter(|_| fits) else {
            let shape = self.array.shape();
            return Err(Failure::value(format!("an array has the shape {shape:?}, not [{count}, {N}]")));
        };
        let step = self.array.strides()[self.array.ndim() - 1];
        // SAFETY: this reads a field of a live array.
        let data =
            unsafe { (*_PyArray_GET_ITEM_DATA(self.array.as_array_ptr())).data }.cast_const().cast::<u8>();
        let data = data.wrapping_offset(first as isize * step);
        Ok(Rows { data, stride, step, count, is_double: self.is_double, owner: PhantomData })
    }

    /// All its items, which have `N` numbers each.
    pub fn rows<const N: usize>(&self) -> Result<Rows<'_, N>> {
        self.columns(0, self.count())
    }
}

impl<'py> FromPyObject<'_, 'py> for Floats<'py> {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Self::of(&value).ok_or_else(|| PyTypeError::new_err("expected a plain array of float32 or float64"))
    }
}

/// A view of `N` numbers for each of some items, which needs no GIL.
#[derive(Clone, Copy)]
pub struct Rows<'a, const N: usize> {
    data: *const u8,
    /// The bytes from item to item, and from number to number.
    stride: isize,
    step: isize,
    count: usize,
    is_double: bool,
    owner: PhantomData<&'a [u8]>,
}

// SAFETY: it only reads memory that is borrowed for `'a`.
unsafe impl<const N: usize> Send for Rows<'_, N> {}
// SAFETY: the same.
unsafe impl<const N: usize> Sync for Rows<'_, N> {}

impl<'a, const N: usize> Rows<'a, N> {
    /// The same number throughout.
    pub fn repeat(number: &'a f64, count: usize) -> Self {
        let data = std::ptr::from_ref(number).cast();
        Self { data, stride: 0, step: 0, count, is_double: true, owner: PhantomData }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Whether all items are one.
    pub fn is_shared(&self) -> bool {
        self.stride == 0
    }

    #[inline(always)]
    pub fn get(&self, item: usize) -> [f64; N] {
        assert!(item < self.count);
        let (row, mut numbers) = (self.data.wrapping_offset(item as isize * self.stride), [0.0; N]);
        let address = |column: usize| row.wrapping_offset(column as isize * self.step);
        if self.is_double {
            for (column, number) in numbers.iter_mut().enumerate() {
                // SAFETY: the maker of the view checked that it has `count` items of `N` numbers of this type.
                *number = unsafe { address(column).cast::<f64>().read_unaligned() };
            }
        } else {
            for (column, number) in numbers.iter_mut().enumerate() {
                // SAFETY: the same.
                *number = unsafe { address(column).cast::<f32>().read_unaligned() }.into();
            }
        }
        numbers
    }
}

/// A new array, which its maker must fill before Python sees it.
pub struct Output<'py> {
    array: Bound<'py, PyUntypedArray>,
    bytes: usize,
    row_bytes: usize,
}

impl<'py> Output<'py> {
    /// One value for each item of the `shape`.
    pub fn of<T: Element + NoUninit>(py: Python<'py>, shape: &[usize]) -> PyResult<Self> {
        Self::new(T::get_dtype(py), shape, None)
    }

    /// `width` is the length of one more axis. NumPy allocates the array, so that a refusal is a `MemoryError`, and so
    /// that a large one gets large pages.
    pub fn new(dtype: Bound<'py, PyArrayDescr>, shape: &[usize], width: Option<usize>) -> PyResult<Self> {
        let (py, row_bytes) = (dtype.py(), dtype.itemsize() * width.unwrap_or(1));
        let bytes = shape.iter().try_fold(row_bytes, |bytes, &length| bytes.checked_mul(length));
        let bytes = bytes.ok_or_else(|| PyMemoryError::new_err("cannot allocate so large a result"))?;
        let mut lengths: Vec<_> = shape.iter().chain(&width).map(|&length| length as isize).collect();
        // SAFETY: the call reads so many lengths, takes over the dtype, and gives a new array or null.
        let array = unsafe {
            let (axes, dtype) = (lengths.len() as _, dtype.into_dtype_ptr());
            let array = PY_ARRAY_API.PyArray_Empty(py, axes, lengths.as_mut_ptr(), dtype, 0);
            Bound::from_owned_ptr_or_err(py, array)?.cast_into_unchecked()
        };
        Ok(Self { array, bytes, row_bytes })
    }

    /// Fills an array again, whose last axis is that of a row.
    ///
    /// # Safety
    /// An `Output` made the array, and nothing else refers to it.
    pub unsafe fn reuse(array: Bound<'py, PyUntypedArray>) -> Self {
        let size = array.dtype().itemsize();
        Self { bytes: size * array.len(), row_bytes: size * array.shape()[array.ndim() - 1], array }
    }

    pub fn slots(&mut self) -> Slots<'_> {
        // SAFETY: a new array is contiguous and has an address even if it is empty. Nothing else refers to it yet.
        let bytes = unsafe {
            std::slice::from_raw_parts_mut(
                (*_PyArray_GET_ITEM_DATA(self.array.as_array_ptr())).data.cast(),
                self.bytes,
            )
        };
        Slots { bytes, row_bytes: self.row_bytes }
    }

    pub fn finish(self) -> Bound<'py, PyUntypedArray> {
        self.array
    }
}

/// Some rows of an [`Output`].
pub struct Slots<'a> {
    bytes: &'a mut [MaybeUninit<u8>],
    row_bytes: usize,
}

impl Slots<'_> {
    /// Takes the first rows away, for a task to fill.
    pub fn split_off(&mut self, rows: usize) -> Self {
        let (bytes, rest) = std::mem::take(&mut self.bytes).split_at_mut(rows * self.row_bytes);
        self.bytes = rest;
        Self { bytes, row_bytes: self.row_bytes }
    }

    pub fn row_bytes(&self) -> usize {
        self.row_bytes
    }

    /// Repeats a value through all rows.
    #[inline(always)]
    pub fn fill<T: NoUninit>(&mut self, value: T) {
        self.bytes.chunks_exact_mut(size_of::<T>()).for_each(|slot| write(slot, &[value]));
    }

    /// Sets a whole row.
    #[inline(always)]
    pub fn set<T: NoUninit>(&mut self, row: usize, value: T) {
        debug_assert_eq!(size_of::<T>(), self.row_bytes);
        write(&mut self.bytes[row * size_of::<T>()..], &[value]);
    }

    /// Sets the start of a row.
    #[inline(always)]
    pub fn set_start<T: NoUninit>(&mut self, row: usize, values: &[T]) {
        write(&mut self.bytes[row * self.row_bytes..], values);
    }
}

#[inline(always)]
fn write<T: NoUninit>(slots: &mut [MaybeUninit<u8>], values: &[T]) {
    let bytes: &[u8] = bytemuck::cast_slice(values);
    let slots = &mut slots[..bytes.len()];
    // SAFETY: both slices have this length, and one is borrowed mutably, so they are apart.
    unsafe { std::ptr::copy_nonoverlapping(bytes.as_ptr(), slots.as_mut_ptr().cast(), bytes.len()) };
}
