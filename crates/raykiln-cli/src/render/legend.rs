//! The colours of the heat map, and the legend that is drawn on it.

use glam::Vec3;

use crate::picture::{Colour, Size};

/// From cold to hot. Lightness rises all the way, so the order shows in grey and to the colour-blind.
const HEAT: [[f32; 3]; 6] = [
    [0.0, 0.0, 8.0],
    [60.0, 14.0, 105.0],
    [150.0, 36.0, 110.0],
    [222.0, 80.0, 58.0],
    [250.0, 165.0, 20.0],
    [252.0, 252.0, 165.0],
];

const TITLE: &str = "NODES + LEAVES PER RAY";
const PANEL: Colour = [34, 36, 42];
const INK: Colour = [235, 235, 235];

/// The legend is laid out in dots, which are one or more pixels wide.
const WIDTH: usize = 148;
const HEIGHT: usize = 38;
const MARGIN: usize = 4;
const LETTER_WIDTH: usize = 6;

/// The colour of a part of the scale, from 0 to 1.
pub fn heat(part: f32) -> Colour {
    let place = part.clamp(0.0, 1.0) * (HEAT.len() - 1) as f32;
    let stop = (place as usize).min(HEAT.len() - 2);
    let colour = Vec3::from(HEAT[stop]).lerp(HEAT[stop + 1].into(), place - stop as f32);
    colour.to_array().map(|value| value.round() as u8)
}

/// Above all but a thousandth of the costs, so that a few grazing rays do not darken the rest. Its
/// quarters are whole numbers.
pub fn top_of_scale(costs: &[f32]) -> f32 {
    let high = *costs.to_vec().select_nth_unstable_by(costs.len() * 999 / 1000, f32::total_cmp).1;
    let step = if high > 40.0 { 20.0 } else { 4.0 };
    (high / step).ceil().max(1.0) * step
}

/// Draws the legend in the bottom left corner, unless the picture is too small for it.
pub fn draw(picture: &mut [Colour], size: Size, highest: f32) {
    if size.width < WIDTH || size.height < 2 * HEIGHT {
        return;
    }
    let dots = layout(highest);
    let zoom = (size.width / 450).min(size.height / 330).max(1);
    let rows = picture.chunks_exact_mut(size.width).skip(size.height - HEIGHT * zoom);
    for (y, row) in rows.enumerate() {
        for (x, pixel) in row[..WIDTH * zoom].iter_mut().enumerate() {
            *pixel = dots[y / zoom][x / zoom];
        }
    }
}

fn layout(highest: f32) -> Vec<[Colour; WIDTH]> {
    const SPAN: usize = WIDTH - 2 * MARGIN - 1;
    let mut dots = vec![[PANEL; WIDTH]; HEIGHT];
    write(&mut dots[MARGIN..], MARGIN, TITLE);
    for row in &mut dots[14..23] {
        (0..=SPAN).for_each(|x| row[MARGIN + x] = heat(x as f32 / SPAN as f32));
    }
    // Long numbers have room only at every other tick.
    for quarter in (0..=4).step_by(if highest < 1000.0 { 1 } else { 2 }) {
        let x = MARGIN + SPAN * quarter / 4;
        dots[23..25].iter_mut().for_each(|row| row[x] = INK);
        let label = format!("{}{}", highest * quarter as f32 / 4.0, if quarter == 4 { "+" } else { "" });
        let width = label.len() * LETTER_WIDTH - 1;
        write(&mut dots[27..], x.saturating_sub(width / 2).clamp(MARGIN, WIDTH - MARGIN - width), &label);
    }
    dots
}

fn write(rows: &mut [[Colour; WIDTH]], left: usize, text: &str) {
    for (left, letter) in (left..).step_by(LETTER_WIDTH).zip(text.chars()) {
        for (row, bits) in rows.iter_mut().zip(glyph(letter)) {
            (0..5).filter(|x| bits & 0x10 >> x != 0).for_each(|x| row[left + x] = INK);
        }
    }
}

/// Seven rows of five dots, for just the letters that the legend has.
fn glyph(letter: char) -> [u8; 7] {
    match letter {
        '0' | 'O' => [0x0e, 0x11, 0x11, 0x11, 0x11, 0x11, 0x0e],
        '1' => [0x04, 0x0c, 0x04, 0x04, 0x04, 0x04, 0x0e],
        '2' => [0x0e, 0x11, 0x01, 0x02, 0x04, 0x08, 0x1f],
        '3' => [0x0e, 0x11, 0x01, 0x06, 0x01, 0x11, 0x0e],
        '4' => [0x02, 0x06, 0x0a, 0x12, 0x1f, 0x02, 0x02],
        '5' => [0x1f, 0x10, 0x1e, 0x01, 0x01, 0x11, 0x0e],
        '6' => [0x06, 0x08, 0x10, 0x1e, 0x11, 0x11, 0x0e],
        '7' => [0x1f, 0x01, 0x02, 0x04, 0x08, 0x08, 0x08],
        '8' => [0x0e, 0x11, 0x11, 0x0e, 0x11, 0x11, 0x0e],
        '9' => [0x0e, 0x11, 0x11, 0x0f, 0x01, 0x02, 0x0c],
        '+' => [0x00, 0x04, 0x04, 0x1f, 0x04, 0x04, 0x00],
        'A' => [0x0e, 0x11, 0x11, 0x1f, 0x11, 0x11, 0x11],
        'D' => [0x1e, 0x11, 0x11, 0x11, 0x11, 0x11, 0x1e],
        'E' => [0x1f, 0x10, 0x10, 0x1e, 0x10, 0x10, 0x1f],
        'L' => [0x10, 0x10, 0x10, 0x10, 0x10, 0x10, 0x1f],
        'N' => [0x11, 0x19, 0x19, 0x15, 0x13, 0x13, 0x11],
        'P' => [0x1e, 0x11, 0x11, 0x1e, 0x10, 0x10, 0x10],
        'R' => [0x1e, 0x11, 0x11, 0x1e, 0x14, 0x12, 0x11],
        'S' => [0x0f, 0x10, 0x10, 0x0e, 0x01, 0x01, 0x1e],
        'V' => [0x11, 0x11, 0x11, 0x11, 0x0a, 0x0a, 0x04],
        'Y' => [0x11, 0x11, 0x0a, 0x04, 0x04, 0x04, 0x04],
        _ => [0; 7],
    }
}
