//! Work on a picture in small squares, whose rays are coherent and whose data stays in cache.

use indicatif::ProgressBar;
use rayon::prelude::*;

use super::Size;

const SIDE: usize = 16;

/// A pixel's column and row, from the top left.
#[derive(Clone, Copy)]
pub struct Pixel {
    pub x: usize,
    pub y: usize,
}

/// How many steps [`map_tiles`] adds to its progress bar.
pub fn tile_count(size: Size) -> usize {
    size.width.div_ceil(SIDE) * size.height.div_ceil(SIDE)
}

/// Makes a picture, row by row, from a function that gives a value for each pixel of a tile.
pub fn map_tiles<T: Clone + Default + Send>(
    size: Size,
    bar: &ProgressBar,
    shade: impl Fn(&[Pixel]) -> raykiln::Result<Vec<T>> + Sync,
) -> raykiln::Result<Vec<T>> {
    let mut picture = vec![T::default(); size.width * size.height];
    picture.par_chunks_mut(SIDE * size.width).enumerate().with_max_len(1).try_for_each(|(row, band)| {
        let tiles = (0..size.width.div_ceil(SIDE)).into_par_iter().map(|column| {
            let pixels = tile_pixels(size, column * SIDE, row * SIDE);
            shade(&pixels).map(|values| (pixels, values))
        });
        for (pixels, values) in tiles.collect::<raykiln::Result<Vec<_>>>()? {
            for (Pixel { x, y }, value) in pixels.into_iter().zip(values) {
                band[y % SIDE * size.width + x] = value;
            }
        }
        bar.inc(size.width.div_ceil(SIDE) as u64);
        Ok(())
    })?;
    Ok(picture)
}

/// In Morton order, so that any run of pixels is close together.
fn tile_pixels(size: Size, left: usize, top: usize) -> Vec<Pixel> {
    let even_bits = |code: usize| (0..SIDE.ilog2()).map(|bit| (code >> bit) & (1 << bit)).sum::<usize>();
    let pixels =
        (0..SIDE * SIDE).map(|code| Pixel { x: left + even_bits(code), y: top + even_bits(code >> 1) });
    pixels.filter(|pixel| pixel.x < size.width && pixel.y < size.height).collect()
}
