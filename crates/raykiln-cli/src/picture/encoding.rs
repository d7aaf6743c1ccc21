//! From linear light to a PNG file, still or animated.

use std::path::Path;
use std::sync::LazyLock;

use anyhow::Result;
use glam::Vec3A;
use png::{BitDepth, ColorType, DeflateCompression, Encoder, Filter, SrgbRenderingIntent};

use super::Size;
use crate::output;

/// Red, green and blue in sRGB.
pub type Colour = [u8; 3];

/// The frames of a loop, and how long they last together.
#[derive(Clone, Copy)]
pub struct Frames {
    pub count: u16,
    pub seconds: f64,
}

impl From<u16> for Frames {
    /// A loop of two seconds.
    fn from(count: u16) -> Self {
        Self { count, seconds: 2.0 }
    }
}

impl Frames {
    /// The seconds for each frame, as a fraction of 16-bit numbers. Viewers slow down what is under 1/60.
    fn delay(self) -> (u16, u16) {
        let seconds = (self.seconds / f64::from(self.count)).max(1.0 / 60.0);
        let denominator = (60_000.0 / seconds.max(1.0)).floor().max(1.0);
        ((seconds * denominator).round() as u16, denominator as u16)
    }
}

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

/// Makes a PNG, which loops for ever if it has several frames, and writes it to `path`.
///
/// It grows in memory, so that an interrupted run leaves no file behind.
pub fn write_png(
    path: &Path,
    size: Size,
    frames: impl Into<Frames>,
    draw: impl FnMut(u16) -> Result<Vec<Colour>>,
) -> Result<()> {
    let bytes = encode_png(size, frames.into(), draw)?;
    output::write_to(Some(path), |output| Ok(output.write_all(&bytes)?))
}

pub fn encode_png(
    size: Size,
    frames: Frames,
    mut draw: impl FnMut(u16) -> Result<Vec<Colour>>,
) -> Result<Vec<u8>> {
    let count = frames.count;
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, size.width as u32, size.height as u32);
    encoder.set_color(ColorType::Rgb);
    encoder.set_depth(BitDepth::Eight);
    encoder.set_source_srgb(SrgbRenderingIntent::Perceptual);
    if count > 1 {
        encoder.set_animated(count.into(), 0)?;
        let (numerator, denominator) = frames.delay();
        encoder.set_frame_delay(numerator, denominator)?;
        // Other threads wait while a frame is compressed.
        encoder.set_deflate_compression(DeflateCompression::Level(2));
        encoder.set_filter(Filter::Paeth);
    }
    let mut writer = encoder.write_header()?;
    for frame in 0..count {
        writer.write_image_data(draw(frame)?.as_flattened())?;
    }
    writer.finish()?;
    Ok(bytes)
}
