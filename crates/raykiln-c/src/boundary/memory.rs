//! The caller's memory: values, strings, bytes, and arrays of structs whose size is the caller's.
//!
//! Nothing here needs an aligned pointer.

use std::ffi::{CStr, c_char, c_void};
use std::mem::MaybeUninit;
use std::ops::Range;

use raykiln::Error;

use super::failure::{Failure, Result};
use super::status::raykiln_status;

/// No version of a struct is shorter, unless this one is. That refuses the size of a pointer to it.
const LEAST_STRUCT_SIZE: usize = 16;

pub(crate) fn name_of<T: ?Sized>() -> &'static str {
    std::any::type_name::<T>().rsplit("::").next().unwrap_or_default()
}

#[inline(always)]
pub(crate) fn required<T>(pointer: *const T, name: &str) -> Result<*const T> {
    if pointer.is_null() { Err(Failure::null(name)) } else { Ok(pointer) }
}

/// The addresses of `count` items of `size` bytes. An array of none may be null.
#[inline(always)]
pub(crate) fn span(start: *const c_void, count: usize, size: usize, name: &str) -> Result<Range<usize>> {
    if count > 0 {
        required(start, name)?;
    }
    let length = count.checked_mul(size).filter(|&length| length <= isize::MAX as usize);
    let end = length.and_then(|length| start.addr().checked_add(length));
    end.map(|end| start.addr()..end).ok_or_else(|| too_large(name, count, size))
}

#[cold]
fn too_large(name: &str, count: usize, size: usize) -> Failure {
    let (value, limit) = (count as u128 * size as u128, isize::MAX as u128);
    Error::LimitExceeded { label: name.into(), what: "bytes", value, limit }.into()
}

/// Refuses memory that one call would both write and read.
pub(crate) fn check_apart(written: (&Range<usize>, &str), other: (&Range<usize>, &str)) -> Result {
    if written.0.start.max(other.0.start) < written.0.end.min(other.0.end) {
        let message = format!("the memory of the {} overlaps that of the {}", written.1, other.1);
        return Err(Failure::new(raykiln_status::Overlap, message));
    }
    Ok(())
}

pub(crate) unsafe fn bytes<'a>(data: *const c_void, length: usize, name: &str) -> Result<&'a [u8]> {
    let is_empty = span(data, length, 1, name)?.is_empty();
    // SAFETY: the caller's promise.
    Ok(if is_empty { &[] } else { unsafe { std::slice::from_raw_parts(data.cast(), length) } })
}

/// Nothing else may refer to these bytes while the result lives.
pub(crate) unsafe fn bytes_mut<'a>(data: *mut c_void, length: usize, name: &str) -> Result<&'a mut [u8]> {
    let is_empty = span(data, length, 1, name)?.is_empty();
    // SAFETY: the caller's promise.
    Ok(if is_empty { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(data.cast(), length) } })
}

pub(crate) unsafe fn string<'a>(text: *const c_char, name: &str) -> Result<&'a CStr> {
    // SAFETY: the caller's promise.
    required(text, name).map(|text| unsafe { CStr::from_ptr(text) })
}

/// Room for `count` items, or an error in place of an abort.
pub(crate) fn room<T>(count: usize) -> Result<Vec<T>> {
    let (mut items, bytes) = (Vec::new(), count.saturating_mul(size_of::<T>()));
    items.try_reserve_exact(count).map_err(|_| Error::OutOfMemory { bytes })?;
    Ok(items)
}

/// The checked place of one result whose layout is fixed.
pub(crate) struct Output<T>(*mut T);

impl<T> Output<T> {
    #[inline(always)]
    pub(crate) unsafe fn new(pointer: *mut T, name: &str) -> Result<Self> {
        required(pointer, name).map(|_| Self(pointer))
    }

    /// This cannot fail; it returns what the body of an exported function ends with.
    #[inline(always)]
    pub(crate) fn set(&self, value: T) -> Result {
        // SAFETY: the promise made to `new`.
        unsafe { self.0.write_unaligned(value) };
        Ok(())
    }
}

/// `multiple` keeps a size from ending inside a field.
#[inline(always)]
fn check_size<T>(size: usize, multiple: usize, name: &str) -> Result {
    #[cold]
    fn refuse(size: usize, name: &str) -> Failure {
        let message = format!("{size} bytes cannot be the size of the struct for {name}");
        Failure::new(raykiln_status::InvalidStructSize, message)
    }
    let is_possible = size >= size_of::<T>().min(LEAST_STRUCT_SIZE) && size.is_multiple_of(multiple);
    if is_possible { Ok(()) } else { Err(refuse(size, name)) }
}

/// Structs to read, of which the caller's version has `size` bytes. Any bytes must make a valid `T`.
pub(crate) struct Inputs<T> {
    start: *const T,
    size: usize,
    count: usize,
    pub(crate) span: Range<usize>,
    pub(crate) name: &'static str,
}

// SAFETY: the items are only read, and the caller of `new` keeps them unchanged.
unsafe impl<T> Sync for Inputs<T> {}

impl<T> Inputs<T> {
    pub(crate) unsafe fn new(start: *const T, count: usize, size: usize, name: &'static str) -> Result<Self> {
        let span = span(start.cast(), count, size, name)?;
        if count > 0 {
            check_size::<T>(size, align_of::<T>(), name)?;
        }
        Ok(Self { start, size, count, span, name })
    }

    /// For a type that never grows.
    pub(crate) unsafe fn fixed(start: *const T, count: usize, name: &'static str) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { Self::new(start, count, size_of::<T>(), name) }
    }

    pub(crate) unsafe fn one(start: *const T, size: usize, name: &'static str) -> Result<T> {
        // SAFETY: the caller's promise.
        unsafe { Self::new(start, 1, size, name) }?.get(0)
    }

    /// Null stands for a struct of zeros.
    pub(crate) unsafe fn optional(start: *const T, size: usize, name: &'static str) -> Result<T> {
        // SAFETY: zeros make a valid `T`, and the rest is the caller's promise.
        unsafe { if start.is_null() { Ok(std::mem::zeroed()) } else { Self::one(start, size, name) } }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// Fields that the caller lacks are zero, and those that this version lacks must be.
    pub(crate) fn get(&self, index: usize) -> Result<T> {
        assert!(index < self.count);
        let (mut value, known) = (MaybeUninit::<T>::zeroed(), self.size.min(size_of::<T>()));
        // SAFETY: the item is in the array, and any bytes make a valid `T`.
        let (value, rest) = unsafe {
            let item = self.start.cast::<u8>().add(index * self.size);
            item.copy_to_nonoverlapping(value.as_mut_ptr().cast(), known);
            (value.assume_init(), std::slice::from_raw_parts(item.add(known), self.size - known))
        };
        match rest.iter().position(|&byte| byte != 0) {
            None => Ok(value),
            Some(offset) => {
                let (name, offset) = (name_of::<T>(), known + offset);
                let message =
                    format!("byte {offset} of a {name} is set, but this library knows only {known}");
                Err(Failure::new(raykiln_status::UnknownField, message))
            }
        }
    }

    /// Some items of a type that never grows, which are copied only if they are not aligned.
    pub(crate) fn slice(&self, range: Range<usize>) -> Result<std::borrow::Cow<'_, [T]>>
    where
        T: Clone,
    {
        assert!(self.size == size_of::<T>() && range.end <= self.count);
        if range.is_empty() || !self.start.is_aligned() {
            let mut items = room(range.len())?;
            range.into_iter().try_for_each(|index| self.get(index).map(|item| items.push(item)))?;
            return Ok(items.into());
        }
        // SAFETY: these items are in the array, and aligned.
        Ok(unsafe { std::slice::from_raw_parts(self.start.add(range.start), range.len()) }.into())
    }
}

/// Structs to write, of which the caller's version has `size` bytes.
pub(crate) struct Outputs<T> {
    start: *mut T,
    size: usize,
    count: usize,
    pub(crate) span: Range<usize>,
    pub(crate) name: &'static str,
}

// SAFETY: the callers of `set` keep to items of their own.
unsafe impl<T> Sync for Outputs<T> {}

impl<T> Outputs<T> {
    #[inline(always)]
    pub(crate) unsafe fn new(start: *mut T, count: usize, size: usize, name: &'static str) -> Result<Self> {
        let span = span(start.cast(), count, size, name)?;
        if count > 0 {
            check_size::<T>(size, size_of::<T>().min(4), name)?;
        }
        Ok(Self { start, size, count, span, name })
    }

    /// For a type that never grows.
    pub(crate) unsafe fn fixed(start: *mut T, count: usize, name: &'static str) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { Self::new(start, count, size_of::<T>(), name) }
    }

    /// One result, or none if the pointer is null.
    pub(crate) unsafe fn optional(start: *mut T, size: usize, name: &'static str) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { Self::new(start, usize::from(!start.is_null()), size, name) }
    }

    /// Writes the fields that the caller has, and zeros over those that this version lacks. An item beyond
    /// the array is left out. No other thread may use this item meanwhile.
    #[inline(always)]
    pub(crate) unsafe fn set(&self, index: usize, value: T) {
        if index >= self.count {
            return;
        }
        // SAFETY: the item is in the array, and is this thread's.
        unsafe {
            let item = self.start.cast::<u8>().add(index * self.size);
            if self.size == size_of::<T>() {
                return item.cast::<T>().write_unaligned(value);
            }
            // A copy, so that the usual path keeps the value in registers.
            let (value, known) = (std::hint::black_box(value), self.size.min(size_of::<T>()));
            item.copy_from_nonoverlapping((&raw const value).cast(), known);
            item.add(known).write_bytes(0, self.size - known);
        }
    }

    /// Writes as many of `values` as there is room for. It cannot fail; see [`Output::set`].
    #[inline(always)]
    pub(crate) fn fill(self, values: impl IntoIterator<Item = T>) -> Result {
        // SAFETY: no other thread can reach an array that is owned.
        (0..self.count).zip(values).for_each(|(index, value)| unsafe { self.set(index, value) });
        Ok(())
    }
}
