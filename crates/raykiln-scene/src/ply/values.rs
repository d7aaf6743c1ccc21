//! The values in the body of a PLY file, as text or in either byte order.

use super::header::{Element, Scalar};
use crate::Cause;
use crate::text::{Line, Lines};

/// A source of records and their values.
pub(super) trait Values {
    /// The most records of this element that the rest of the file could hold.
    fn room_for(&self, element: &Element) -> u64;
    fn start_record(&mut self) -> Result<(), Cause>;
    fn float(&mut self, scalar: Scalar) -> Result<f32, Cause>;
    fn integer(&mut self, scalar: Scalar) -> Result<i64, Cause>;
    fn skip(&mut self, scalar: Scalar) -> Result<(), Cause>;
    fn end_record(&mut self) -> Result<(), Cause>;
    /// Whether only padding is left.
    fn is_exhausted(&mut self) -> bool;
    /// An error at the current place.
    fn error(&self, message: String) -> Cause;
}

#[cold]
fn cut_short() -> Cause {
    Cause::CutShort("it holds less than its header declares".into())
}

/// One record a line. A line of another length shows that the header does not describe the body.
pub(super) struct Text<'a> {
    pub lines: Lines<'a>,
    pub line: Line<'a>,
}

impl Values for Text<'_> {
    fn room_for(&self, element: &Element) -> u64 {
        // A digit and a separator for each value, though the last line may lack its end.
        ((self.lines.rest().len() + 1) / (2 * element.properties.len())) as u64
    }

    #[inline]
    fn start_record(&mut self) -> Result<(), Cause> {
        let is_comment = |line: &Line| line.text.trim_ascii_start().starts_with(b"#");
        self.line = self.lines.find(|line| !is_comment(line)).ok_or_else(cut_short)?;
        Ok(())
    }

    #[inline]
    fn float(&mut self, _: Scalar) -> Result<f32, Cause> {
        self.line.float()
    }

    #[inline]
    fn integer(&mut self, scalar: Scalar) -> Result<i64, Cause> {
        match scalar {
            Scalar::F32 | Scalar::F64 => whole(self.line.float()?).map_err(|message| self.error(message)),
            _ => self.line.integer(),
        }
    }

    #[inline]
    fn skip(&mut self, _: Scalar) -> Result<(), Cause> {
        self.line.word().map(drop).ok_or_else(|| self.line.expected("a number", None))
    }

    #[inline]
    fn end_record(&mut self) -> Result<(), Cause> {
        self.line.finish()
    }

    fn is_exhausted(&mut self) -> bool {
        self.start_record().is_err()
    }

    fn error(&self, message: String) -> Cause {
        self.line.error(message)
    }
}

pub(super) struct Binary<'a, const BIG_ENDIAN: bool>(pub &'a [u8]);

impl<const BIG_ENDIAN: bool> Binary<'_, BIG_ENDIAN> {
    /// The next bytes, in little-endian order.
    #[inline]
    fn take<const SIZE: usize>(&mut self) -> Result<[u8; SIZE], Cause> {
        let (&(mut bytes), rest) = self.0.split_first_chunk().ok_or_else(cut_short)?;
        self.0 = rest;
        if BIG_ENDIAN {
            bytes.reverse();
        }
        Ok(bytes)
    }
}

impl<const BIG_ENDIAN: bool> Values for Binary<'_, BIG_ENDIAN> {
    fn room_for(&self, element: &Element) -> u64 {
        let sizes =
            element.properties.iter().map(|property| property.length.unwrap_or(property.scalar).size());
        (self.0.len() / sizes.sum::<usize>()) as u64
    }

    fn start_record(&mut self) -> Result<(), Cause> {
        Ok(())
    }

    #[inline]
    fn float(&mut self, scalar: Scalar) -> Result<f32, Cause> {
        Ok(match scalar {
            Scalar::F32 => f32::from_le_bytes(self.take()?),
            Scalar::F64 => f64::from_le_bytes(self.take()?) as f32,
            _ => self.integer(scalar)? as f32,
        })
    }

    #[inline(always)]
    fn integer(&mut self, scalar: Scalar) -> Result<i64, Cause> {
        Ok(match scalar {
            Scalar::I8 => i8::from_le_bytes(self.take()?).into(),
            Scalar::U8 => u8::from_le_bytes(self.take()?).into(),
            Scalar::I16 => i16::from_le_bytes(self.take()?).into(),
            Scalar::U16 => u16::from_le_bytes(self.take()?).into(),
            Scalar::I32 => i32::from_le_bytes(self.take()?).into(),
            Scalar::U32 => u32::from_le_bytes(self.take()?).into(),
            Scalar::I64 => i64::from_le_bytes(self.take()?),
            Scalar::U64 => u64::from_le_bytes(self.take()?).try_into().unwrap_or(i64::MAX),
            Scalar::F32 => whole(f32::from_le_bytes(self.take()?).into()).map_err(Cause::Invalid)?,
            Scalar::F64 => whole(f64::from_le_bytes(self.take()?)).map_err(Cause::Invalid)?,
        })
    }

    #[inline]
    fn skip(&mut self, scalar: Scalar) -> Result<(), Cause> {
        self.0 = self.0.get(scalar.size()..).ok_or_else(cut_short)?;
        Ok(())
    }

    fn end_record(&mut self) -> Result<(), Cause> {
        Ok(())
    }

    fn is_exhausted(&mut self) -> bool {
        // Face records are mostly small bytes, so only line ends and zeros pass for padding.
        self.0.iter().all(|&byte| byte == 0 || byte.is_ascii_whitespace())
    }

    fn error(&self, message: String) -> Cause {
        Cause::Invalid(message)
    }
}

/// An index or a length that is stored as a float.
fn whole(value: f64) -> Result<i64, String> {
    if value.fract() == 0.0 {
        Ok(value as i64)
    } else {
        Err(format!("expected a whole number, but found {value}"))
    }
}
