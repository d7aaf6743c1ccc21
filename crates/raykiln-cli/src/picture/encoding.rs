//! From linear light to a PNG file, still or animated.

use std::io::Write;
use std::sync::LazyLock;

use anyhow::Result;
use glam::Vec3A;
use png::{
    BitDepth, ColorType, DeflateCompression, Encoder, EncodingError, Filter, SrgbRenderingIntent, Writer,
};

use super::Size;

/// Red, green and blue in sRGB.
pub type Colour = [u8; 3];

/// How long an animation's loop lasts, whatever its number of frames.
const LOOP_SECONDS: u16 = 2;

/// Encodes linear light, clipped to the range from 0 to 1.
pub fn to_srgb(light: Vec3A) -> Colour {
    const STEPS: usize = 4095;
    static TABLE: LazyLock<[u8; STEPS + 1]> = LazyLock::new(|| {
        std::array::from_fn(|step| {
            let linear = step as f32 / STEPS as f32;
            let encoded =
                if linear <= 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 };
            (encoded * 255.0).round() as u8
        })
    });
    light.to_array().map(|linear| TABLE[((linear * STEPS as f32 + 0.5) as usize).min(STEPS)])
}

/// A PNG that takes its frames one by one. With more than one, it loops for ever.
pub struct Film<W: Write>(Writer<W>);

impl<W: Write> Film<W> {
    pub fn new(output: W, size: Size, frames: u16) -> Result<Self> {
        let mut encoder = Encoder::new(output, size.width as u32, size.height as u32);
        encoder.set_color(ColorType::Rgb);
        encoder.set_depth(BitDepth::Eight);
        encoder.set_source_srgb(SrgbRenderingIntent::Perceptual);
        if frames > 1 {
            encoder.set_animated(frames.into(), 0)?;
            encoder.set_frame_delay(LOOP_SECONDS, frames)?;
            // Other threads wait while a frame is compressed.
            encoder.set_deflate_compression(DeflateCompression::Level(2));
            encoder.set_filter(Filter::Paeth);
        }
        Ok(Self(encoder.write_header().map_err(plain)?))
    }

    pub fn add(&mut self, frame: &[Colour]) -> Result<()> {
        self.0.write_image_data(frame.as_flattened()).map_err(plain)
    }

    pub fn finish(self) -> Result<()> {
        self.0.finish().map_err(plain)
    }
}

/// Unwraps a failed write, so that it is reported once and a closed pipe is recognised.
fn plain(error: EncodingError) -> anyhow::Error {
    match error {
        EncodingError::IoError(error) => error.into(),
        other => other.into(),
    }
}
