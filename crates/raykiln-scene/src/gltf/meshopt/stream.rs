//! Reads the bytes and the numbers of a compressed stream.

/// What is wrong with a stream.
pub(super) type Fault = &'static str;

const CUT_SHORT: Fault = "it ends before all its elements";

/// The part of a stream that has not been read.
pub(super) struct Stream<'a>(&'a [u8]);

impl<'a> Stream<'a> {
    /// Splits off the first byte, and a tail whose length may depend on it.
    pub(super) fn open(
        bytes: &'a [u8],
        tail_length: impl Fn(u8) -> Option<usize>,
    ) -> Result<(Self, &'a [u8]), Fault> {
        let (&header, rest) = bytes.split_first().ok_or(CUT_SHORT)?;
        let tail_length = tail_length(header).ok_or("its first byte names no known version")?;
        let (body, tail) = rest.split_at(rest.len().checked_sub(tail_length).ok_or(CUT_SHORT)?);
        Ok((Self(body), tail))
    }

    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8], Fault> {
        self.0.split_off(..length).ok_or(CUT_SHORT)
    }

    pub(super) fn byte(&mut self) -> Result<u8, Fault> {
        self.0.split_off_first().copied().ok_or(CUT_SHORT)
    }

    /// Unsigned LEB128.
    pub(super) fn varint(&mut self) -> Result<u32, Fault> {
        let mut value = 0;
        for shift in (0..32).step_by(7) {
            let byte = self.byte()?;
            value |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err("a number has over five bytes")
    }

    pub(super) fn finish(self) -> Result<(), Fault> {
        if self.0.is_empty() { Ok(()) } else { Err("it holds more than its elements") }
    }
}

/// 0, 1, 2, 3 stand for 0, -1, 1, -2. The low bits of the result are right for narrower types too.
pub(super) fn unzigzag(value: u32) -> u32 {
    (value >> 1) ^ (value & 1).wrapping_neg()
}
