//! Turns a fuzzer's bytes into choices. A zero is the plain choice, and zeros follow the last byte.

/// The bytes that are left.
#[derive(Clone, Copy)]
pub struct Input<'a>(pub &'a [u8]);

/// Limits of the format, and powers of two around the library's own.
const EDGES: [u32; 24] = {
    const fn power(exponent: i32) -> u32 {
        ((127 + exponent) as u32) << 23
    }
    [
        0,
        1,
        power(-126),
        power(-100),
        power(-65),
        power(-64),
        power(-60),
        power(-30),
        power(-12),
        power(0) - 1,
        power(0) + 1,
        power(12),
        power(24),
        power(30),
        power(59),
        power(60),
        power(60) + 1,
        power(61),
        power(62),
        power(80),
        power(100),
        f32::MAX.to_bits(),
        f32::INFINITY.to_bits(),
        f32::NAN.to_bits(),
    ]
};

/// The bytes from here on that [`Input::float`] reads as an odd value.
pub const ODD: u8 = 200;

impl<'a> Input<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Up to `length` bytes.
    pub fn take(&mut self, length: usize) -> Self {
        let front;
        (front, self.0) = self.0.split_at(length.min(self.0.len()));
        Self(front)
    }

    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn word(&mut self) -> u32 {
        u32::from_le_bytes([(); 4].map(|()| self.byte()))
    }

    pub fn flag(&mut self) -> bool {
        self.byte() & 1 == 1
    }

    /// True for one byte in 64, so that most of a long program is free of mistakes.
    pub fn rarely(&mut self) -> bool {
        self.byte() % 64 == 45
    }

    pub fn below(&mut self, limit: usize) -> usize {
        usize::from(self.byte()) % limit
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// The usual count or stride, or rarely one that is a little or far off.
    pub fn usually(&mut self, usual: usize) -> usize {
        if !self.rarely() {
            return usual;
        }
        let base = self.pick(&[usual, 0, 1 << 31, 1 << 32, usize::MAX / 12, usize::MAX / 2]);
        base.wrapping_add_signed(self.byte().cast_signed().into())
    }

    /// A value of an enum that Metal numbers from 0 to below `count`.
    pub fn variant<T: TryFrom<u32>>(&mut self, count: usize) -> T {
        T::try_from(self.below(count) as u32).unwrap_or_else(|_| panic!("there are not {count} variants"))
    }

    /// Mostly on a coarse grid, where rays meet edges and distances tie. Else an edge case, or any bits.
    pub fn float(&mut self) -> f32 {
        match self.byte() {
            byte @ ..ODD => f32::from((byte + 12) % 25) / 4.0 - 3.0,
            248.. => f32::from_bits(self.word()),
            byte => f32::from_bits(EDGES[usize::from(byte - ODD) / 2] | u32::from(byte) << 31),
        }
    }

    pub fn floats<const N: usize>(&mut self) -> [f32; N] {
        [(); N].map(|()| self.float())
    }
}
