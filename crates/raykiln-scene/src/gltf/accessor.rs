//! Typed arrays in a glTF file's buffers: strided, quantised or sparse.

use super::buffers::Buffers;
use super::document::{Accessor, Document, SparseArray, lookup};
use crate::Cause;
use crate::text::quote;

/// The most elements of an accessor without a buffer view, unless another array bears its count out.
const MAX_UNBACKED_COUNT: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Component {
    I8,
    U8,
    I16,
    U16,
    U32,
    F32,
}

impl Component {
    pub(super) fn from_code(code: u32) -> Result<Self, Cause> {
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
        let value = match self {
            Self::F32 => f32::from_bits(bits),
            Self::I8 => (bits as i8).into(),
            Self::I16 => (bits as i16).into(),
            Self::U8 | Self::U16 | Self::U32 => bits as f32,
        };
        if normalized { self.normalize(value) } else { value }
    }

    /// Scales an integer so that the greatest of its type is 1.
    #[inline]
    pub(super) fn normalize(self, value: f32) -> f32 {
        let greatest = match self {
            Self::F32 => return value,
            Self::I8 => i8::MAX.into(),
            Self::U8 => u8::MAX.into(),
            Self::I16 => i16::MAX.into(),
            Self::U16 => u16::MAX.into(),
            Self::U32 => u32::MAX as f32,
        };
        (value / greatest).max(-1.0)
    }
}

/// Reads a document's accessors.
pub(super) struct Accessors<'a> {
    accessors: &'a [Accessor],
    pub buffers: Buffers<'a>,
}

impl<'a> Accessors<'a> {
    pub(super) fn new(document: &'a Document, buffers: Buffers<'a>) -> Self {
        Self { accessors: &document.accessors, buffers }
    }

    pub(super) fn get(&self, index: usize) -> Result<&'a Accessor, Cause> {
        lookup(self.accessors, index, "accessor")
    }

    /// See [`Buffers::spend`].
    pub(super) fn spend(&self, count: usize, size: usize) -> Result<(), Cause> {
        self.buffers.spend(count, size)
    }

    /// Checks that an accessor has an element for each of `count` things.
    pub(super) fn check_count(&self, index: usize, count: usize, things: &str) -> Result<(), Cause> {
        match self.get(index)?.count {
            held if held == count => Ok(()),
            held => Err(Cause::Invalid(format!("accessor {index} has {held} elements for {count} {things}"))),
        }
    }

    /// Checks that the file has at least a byte for each element, or that there are few.
    pub(super) fn check_backing(&self, index: usize) -> Result<(), Cause> {
        match *self.get(index)? {
            Accessor { buffer_view: Some(view), count, .. } => {
                self.elements(index, view, 0, 1, count).map(drop)
            }
            Accessor { count, .. } if count <= MAX_UNBACKED_COUNT => Ok(()),
            Accessor { count, .. } => Err(Cause::Invalid(format!(
                "accessor {index} declares {count} elements, but has no buffer view"
            ))),
        }
    }

    /// Reads vectors or matrices of `N` components.
    pub(super) fn floats<const N: usize>(&self, index: usize) -> Result<Vec<[f32; N]>, Cause> {
        if self.get(index)?.buffer_view.is_none() {
            self.check_backing(index)?;
        }
        self.read_floats(index)
    }

    /// Reads a morph target, which is often sparse, for vertices that have been read.
    pub(super) fn offsets(&self, index: usize, vertex_count: usize) -> Result<Vec<[f32; 3]>, Cause> {
        self.check_count(index, vertex_count, "vertices")?;
        self.read_floats(index)
    }

    /// Reads indices of vertices.
    pub(super) fn indices(&self, index: usize) -> Result<Vec<u32>, Cause> {
        if self.get(index)?.buffer_view.is_none() {
            self.check_backing(index)?;
        }
        let component = Component::for_indices(self.get(index)?.component_type)?;
        Ok(self.read::<_, 1>(index, component, |bytes| component.unsigned(bytes))?.into_flattened())
    }

    fn read_floats<const N: usize>(&self, index: usize) -> Result<Vec<[f32; N]>, Cause> {
        let accessor = self.get(index)?;
        let component = Component::from_code(accessor.component_type)?;
        self.read(index, component, |bytes| component.float(bytes, accessor.normalized))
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
            return Err(invalid(format!("has the type {}, but {wanted} is needed", quote(shape.as_bytes()))));
        }
        let size = N * component.size();
        let decode = |bytes: &[u8]| std::array::from_fn(|lane| convert(&bytes[lane * component.size()..]));

        let stored =
            buffer_view.map(|view| self.elements(index, view, *byte_offset, size, *count)).transpose()?;
        self.spend(1, size_of::<Vec<[T; N]>>())?;
        self.spend(*count, size_of::<[T; N]>())?;
        let mut values: Vec<[T; N]> = match stored {
            Some(elements) => elements.map(decode).collect(),
            None => vec![[T::default(); N]; *count],
        };

        if let Some(sparse) = sparse {
            if sparse.count > *count {
                return Err(invalid(format!("replaces {} elements, but has {count}", sparse.count)));
            }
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
