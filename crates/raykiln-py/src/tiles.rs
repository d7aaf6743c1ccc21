//! Finds images among batches of rays. The library traces 64 neighbours as a packet, and a square of them has far more
//! in common than a row.

use std::array::from_fn;

use crate::batch::Rays;

/// The side of a tile, and so the rows of a band of them.
pub const SIDE: usize = 8;

/// Narrower images gain nothing, and a band of a wider one would be too long a task.
const WIDTHS: std::ops::RangeInclusive<usize> = 2 * SIDE..=16384;

/// The width of the image that the rays form, row by row, if they do. `shape` is that of the batch.
pub fn image_width(rays: &Rays, shape: &[usize]) -> Option<usize> {
    let step = |from: usize, to: usize| -> [f64; 6] {
        let [from, to] = [from, to].map(|ray| [rays.origins.get(ray), rays.directions.get(ray)]);
        from_fn(|number| to.as_flattened()[number] - from.as_flattened()[number])
    };
    let length = |step: [f64; 6]| step.iter().map(|part| part.abs()).sum::<f64>();
    let widest = (rays.count() / SIDE).min(*WIDTHS.end());
    let width = match *shape {
        [.., _, width] => width,
        // The first row of a flattened image ends where the step from ray to ray changes abruptly.
        _ => (2..=widest).find(|&ray| {
            let (before, after) = (step(ray - 2, ray - 1), step(ray - 1, ray));
            2.0 * length(from_fn(|part| after[part] - before[part])) >= length(before)
        })?,
    };
    (*WIDTHS.start()..=widest).contains(&width).then_some(())?;
    let middle = rays.count() / width / 2 * width + width / 2;
    (length(step(middle, middle + width)) <= length(step(middle, middle + SIDE))).then_some(width)
}

/// The positions of a band's rays, tile by tile. A narrower tile comes last, where it shifts no other.
pub fn band_order(width: usize) -> Vec<u32> {
    let mut order = Vec::with_capacity(SIDE * width);
    for left in (0..width).step_by(SIDE) {
        for row in 0..SIDE {
            order.extend((left..width.min(left + SIDE)).map(|column| (row * width + column) as u32));
        }
    }
    order
}
