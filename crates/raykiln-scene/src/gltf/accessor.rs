//! Typed arrays in a glTF file's buffers: strided, quantised or sparse.

use std::cell::Cell;

use super::buffers::Buffers;
use super::document::{Accessor, Document, SparseArray, lookup};
use crate::{Cause, MAX_BYTES};

/// The most elements of an accessor without a buffer view, whose count no bytes bear out.
const MAX_UNBACKED_COUNT: usize = 1 << 24;

#[derive(Clone, Copy, PartialEq)]
enum Component {
    I8,
    U8,
    I16,
    U16,
    U32,
    F32,
}

impl Component {
    fn from_code(code: u32) -> Result<Self, Cause> {
        Ok(match code {
            5120 => Self::I8,
            5121 => Self::U8,
            5122 => Self::I16,
            5123 => Self::U16,
            5125 => Self::U32,
            5126 => Self::F32,
            _ => return Err(Cause::Invalid(format!("{code} is not a glTF component type"))),
        })
    }

    fn for_indices(code: u32) -> Result<Self, Cause> {
        match Self::from_code(code)? {
            component @ (Self::U8 | Self::U16 | Self::U32) => Ok(component),
            _ => Err(Cause::Invalid(format!("indices must be unsigned, not of component type {code}"))),
        }
    }

    fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::U32 | Self::F32 => 4,
        }
    }

    /// The value at the start of `bytes`, if the type is unsigned; else its bits.
    #[inline]
    fn unsigned(self, bytes: &[u8]) -> u32 {
        match self.size() {
            1 => bytes[0].into(),
            2 => u16::from_le_bytes([bytes[0], bytes[1]]).into(),
            _ => u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]),
        }
    }

    #[inline]
    fn float(self, bytes: &[u8], normalized: bool) -> f32 {
        let bits = self.unsigned(bytes);
        let (value, greatest) = match self {
            Self::F32 => return f32::from_bits(bits),
            Self::I8 => (f32::from(bits as i8), f32::from(i8::MAX)),
            Self::U8 => (bits as f32, f32::from(u8::MAX)),
            Self::I16 => (f32::from(bits as i16), f32::from(i16::MAX)),
            Self::U16 => (bits as f32, f32::from(u16::MAX)),
            Self::U32 => (bits as f32, u32::MAX as f32),
        };
        if normalized { (value / greatest).max(-1.0) } else { value }
    }
}

/// Reads a document's accessors.
pub(super) struct Accessors<'a> {
    accessors: &'a [Accessor],
    buffers: Buffers<'a>,
    /// A small file can name one large accessor any number of times, so the total is limited.
    decoded_bytes: Cell<u64>,
}

impl<'a> Accessors<'a> {
    pub(super) fn new(document: &'a Document, buffers: Buffers<'a>) -> Self {
        Self { accessors: &document.accessors, buffers, decoded_bytes: Cell::new(0) }
    }

    pub(super) fn get(&self, index: usize) -> Result<&'a Accessor, Cause> {
        lookup(self.accessors, index, "accessor")
    }

    /// Reads vectors or matrices of `N` components.
    pub(super) fn floats<const N: usize>(&self, index: usize) -> Result<Vec<[f32; N]>, Cause> {
        let accessor = self.get(index)?;
        let component = Component::from_code(accessor.component_type)?;
        self.read(index, component, |bytes| component.float(bytes, accessor.normalized))
    }

    /// Reads indices of vertices or joints.
    pub(super) fn indices<const N: usize>(&self, index: usize) -> Result<Vec<[u32; N]>, Cause> {
        let component = Component::for_indices(self.get(index)?.component_type)?;
        self.read(index, component, |bytes| component.unsigned(bytes))
    }

    fn read<T: Copy + Default, const N: usize>(
        &self,
        index: usize,
        component: Component,
        convert: impl Fn(&[u8]) -> T,
    ) -> Result<Vec<[T; N]>, Cause> {
        let Accessor { shape, count, buffer_view, byte_offset, sparse, .. } = self.get(index)?;
        let invalid = |reason: String| Cause::Invalid(format!("accessor {index} {reason}"));
        let wanted = match N {
            1 => "SCALAR".into(),
            16 => "MAT4".into(),
            _ => format!("VEC{N}"),
        };
        if *shape != wanted {
            return Err(invalid(format!("has the type {shape:?}, but {wanted} is needed")));
        }
        let size = N * component.size();
        let decode = |bytes: &[u8]| std::array::from_fn(|lane| convert(&bytes[lane * component.size()..]));

        let stored =
            buffer_view.map(|view| self.elements(index, view, *byte_offset, size, *count)).transpose()?;
        if stored.is_none() && *count > MAX_UNBACKED_COUNT {
            return Err(invalid(format!("declares {count} elements, but has no buffer view")));
        }
        self.decoded_bytes.set(self.decoded_bytes.get() + *count as u64 * size_of::<[T; N]>() as u64);
        if self.decoded_bytes.get() > MAX_BYTES {
            return Err(Cause::TooLarge("the decoded geometry"));
        }
        let mut values: Vec<[T; N]> = match stored {
            Some(elements) => elements.map(decode).collect(),
            None => vec![[T::default(); N]; *count],
        };

        if let Some(sparse) = sparse {
            let elements = |array: &SparseArray, size| {
                self.elements(index, array.buffer_view, array.byte_offset, size, sparse.count)
            };
            let place_type = Component::for_indices(sparse.indices.component_type)?;
            let places =
                elements(&sparse.indices, place_type.size())?.map(|bytes| place_type.unsigned(bytes));
            for (place, bytes) in places.zip(elements(&sparse.values, size)?) {
                let beyond = || invalid(format!("replaces element {place}, but has {count} elements"));
                *values.get_mut(place as usize).ok_or_else(beyond)? = decode(bytes);
            }
        }
        Ok(values)
    }

    /// The bytes of each element, once it is certain that the view holds them all.
    fn elements(
        &self,
        accessor: usize,
        view: usize,
        offset: usize,
        size: usize,
        count: usize,
    ) -> Result<impl Iterator<Item = &[u8]>, Cause> {
        let (bytes, stride) = self.buffers.view(view)?;
        let stride = if stride == 0 { size } else { stride };
        if stride < size {
            return Err(Cause::Invalid(format!(
                "accessor {accessor} has elements of {size} bytes, but a stride of {stride}"
            )));
        }
        let bytes = bytes.get(offset..).unwrap_or_default();
        let room = bytes.len().checked_sub(size).map_or(0, |spare| spare / stride + 1);
        if count > room {
            return Err(Cause::Invalid(format!(
                "accessor {accessor} declares {count} elements, but buffer view {view} holds {room}"
            )));
        }
        Ok(bytes.chunks(stride).take(count))
    }
}
