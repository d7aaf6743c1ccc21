//! The values in the body of a PLY file, as text or in either byte order.

use super::header::{Element, Scalar};
use super::packed;
use crate::Cause;
use crate::polygon::Surface;
use crate::text::{Line, Lines};

/// A source of records and their values.
pub(super) trait Values {
    /// The most records of this element that the rest of the file could hold.
    fn room_for(&self, element: &Element) -> u64;
    /// Reads as many of an element's first records as there is a quick way for, and counts them.
    fn read_packed(&mut self, _: &Element, _: &mut Surface) -> u64 {
        0
    }
    fn start_record(&mut self) -> Result<(), Cause>;
    fn float(&mut self, scalar: Scalar) -> Result<f64, Cause>;
    fn integer(&mut self, scalar: Scalar) -> Result<i64, Cause>;
    fn skip(&mut self, scalar: Scalar, count: u64) -> Result<(), Cause>;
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

/// One record a line: a line of another length shows that the header does not describe the body.
///
/// With `FREE`, a record may instead take several whole lines, or a line several whole records.
pub(super) struct Text<'a, const FREE: bool> {
    lines: Lines<'a>,
    line: Line<'a>,
    /// Whether the record began at the start of a line.
    may_wrap: bool,
    is_wrapped: bool,
}

impl<'a, const FREE: bool> Text<'a, FREE> {
    pub(super) fn new(lines: Lines<'a>) -> Self {
        Self { lines, line: Line::default(), may_wrap: false, is_wrapped: false }
    }

    #[inline]
    fn next_line(&mut self) -> Result<(), Cause> {
        loop {
            self.line = self.lines.next_statement().ok_or_else(cut_short)?;
            let start = self.line.text.trim_ascii_start().get(..7);
            if !start.is_some_and(|start| start.eq_ignore_ascii_case(b"comment")) {
                return Ok(());
            }
        }
    }

    /// The line that has the record's next value.
    #[inline]
    fn line(&mut self) -> Result<&mut Line<'a>, Cause> {
        if FREE && self.may_wrap && self.line.peek().is_none() {
            self.is_wrapped = true;
            self.next_line()?;
        }
        Ok(&mut self.line)
    }
}

impl<const FREE: bool> Values for Text<'_, FREE> {
    fn room_for(&self, element: &Element) -> u64 {
        // A digit and a separator for each value, though the last line may lack its end.
        ((self.line.text.len() + self.lines.rest().len() + 2) / (2 * element.properties.len())) as u64
    }

    #[inline]
    fn start_record(&mut self) -> Result<(), Cause> {
        (self.may_wrap, self.is_wrapped) = (!FREE || self.line.peek().is_none(), false);
        if self.may_wrap { self.next_line() } else { Ok(()) }
    }

    #[inline]
    fn float(&mut self, _: Scalar) -> Result<f64, Cause> {
        self.line()?.float()
    }

    #[inline]
    fn integer(&mut self, _: Scalar) -> Result<i64, Cause> {
        self.line()?.integer()
    }

    #[inline]
    fn skip(&mut self, _: Scalar, count: u64) -> Result<(), Cause> {
        (0..count).try_for_each(|_| self.line()?.skip_value())
    }

    #[inline]
    fn end_record(&mut self) -> Result<(), Cause> {
        if FREE && !self.is_wrapped { Ok(()) } else { self.line.finish() }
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

    fn read_packed(&mut self, element: &Element, surface: &mut Surface) -> u64 {
        packed::vertices::<BIG_ENDIAN>(element, &mut self.0, surface)
            .or_else(|| packed::triangles::<BIG_ENDIAN>(element, &mut self.0, surface))
            .unwrap_or(0)
    }

    fn start_record(&mut self) -> Result<(), Cause> {
        Ok(())
    }

    #[inline]
    fn float(&mut self, scalar: Scalar) -> Result<f64, Cause> {
        Ok(match scalar {
            Scalar::F32 => f32::from_le_bytes(self.take()?).into(),
            Scalar::F64 => f64::from_le_bytes(self.take()?),
            _ => self.integer(scalar)? as f64,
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
    fn skip(&mut self, scalar: Scalar, count: u64) -> Result<(), Cause> {
        let length = usize::try_from(count).unwrap_or(usize::MAX).saturating_mul(scalar.size());
        self.0 = self.0.get(length..).ok_or_else(cut_short)?;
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
