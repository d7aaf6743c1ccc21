//! The solid angles of eight triangles, and of eight clusters of triangles that are far away.
//!
//! Both are found in a structure's own space. A transform that is no similarity changes the solid angle of an open
//! surface, so lengths are measured as they are in the world. No product is fused, so every CPU gets the same bits.

use std::f32::consts::{FRAC_PI_2, PI};

use super::triangle_leaf::{Rows, neighbours};
use crate::math::transform::Affine;
use crate::math::{Point, cross, dot, exact, power_of_two, subtract, unit};
use crate::simd::{SIGN_BIT, Simd, Vector};
use crate::solid::{NodeExpansions, PRODUCTS};

/// An expansion serves from this many of its radii on. The paper calls it β.
const FAR: f32 = 2.0;

/// A point in the space of a structure.
pub(crate) struct Viewpoint {
    /// The point rounded to `f32`, and what that lost.
    position: [[f32; 3]; 2],
    /// The linear part of the transform to the world, scaled to lengthen nothing. `None` if it is a similarity.
    shape: Option<[[f32; 3]; 3]>,
    /// The dot products of its columns, in the order of [`PRODUCTS`], and its determinant.
    metric: [f32; 6],
    volume: f32,
    /// Where both arguments of a triangle's arc tangent are below this, rounding may have spoilt them.
    doubt: f32,
}

impl Viewpoint {
    #[inline(always)]
    pub(crate) fn new(point: Point, to_world: Option<&Affine>) -> Self {
        let mut plain = Self {
            position: [[point[0] as f32, point[1] as f32, point[2] as f32], [0.0; 3]],
            shape: None,
            metric: [1.0, 1.0, 1.0, 0.0, 0.0, 0.0],
            volume: 1.0,
            doubt: power_of_two(-10),
        };
        if let Some(to_world) = to_world {
            plain.place(point, to_world);
        }
        plain
    }

    fn place(&mut self, point: Point, to_world: &Affine) {
        let local = to_world
            .inverse()
            .map_or([f64::NAN; 3], |inverse| inverse.vector(subtract(point, to_world.0[3])));
        self.position =
            [local.map(|value| value as f32), local.map(|value| (value - f64::from(value as f32)) as f32)];
        let (per_stretch, [columns @ .., _]) = (to_world.stretch().recip(), to_world.0);
        let shape @ [x, y, z] = columns.map(|column| column.map(|part| part * per_stretch));
        let determinant = dot(cross(x, y), z);
        if determinant.abs() < 1.0 - 1e-5 {
            self.shape = Some(shape.map(|column| column.map(|part| (part * determinant.signum()) as f32)));
            self.metric = PRODUCTS.map(|[i, j]| dot(shape[i], shape[j]) as f32);
            self.volume = determinant.abs() as f32;
            self.doubt = self.doubt.max(power_of_two(-18) / self.volume);
        }
    }

    #[cfg_attr(optimized, inline(always))]
    fn offsets<S: Simd>(&self, simd: S, mut points: [S::Vector; 3]) -> [S::Vector; 3] {
        for (axis, point) in points.iter_mut().enumerate() {
            *point = *point - simd.splat(self.position[0][axis]) - simd.splat(self.position[1][axis]);
        }
        points
    }

    /// The vectors as they are in the world, but for a similarity; or the product with the transposed shape.
    #[cfg_attr(optimized, inline(always))]
    fn shaped<S: Simd>(&self, simd: S, vectors: [S::Vector; 3], is_transposed: bool) -> [S::Vector; 3] {
        let (Some(shape), mut images) = (&self.shape, vectors) else { return vectors };
        for (row, image) in images.iter_mut().enumerate() {
            let [x, y, z] =
                if is_transposed { shape[row] } else { [shape[0][row], shape[1][row], shape[2][row]] };
            *image = unfused_dot(vectors, [simd.splat(x), simd.splat(y), simd.splat(z)]);
        }
        images
    }

    /// Those of the `slots` that are far enough for their expansions, and the solid angles, which are 0 for the others.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn clusters<S: Simd>(&self, simd: S, node: &NodeExpansions, slots: u32) -> (u32, S::Vector) {
        let [x, y, z] = &node.centres;
        let centres = self.offsets(simd, [simd.load(x), simd.load(y), simd.load(z)]);
        let offsets = scaled(centres, simd.load(&node.per_radius));
        let images = self.shaped(simd, offsets, false);
        let squared = unfused_dot(images, images);
        let is_near = squared.lt(simd.splat(FAR * FAR));
        // Beyond this an angle is nothing, and its terms could underflow. What overflowed is NaN, and also nothing.
        let counts = simd.splat(FAR * FAR).le(squared)
            & squared.lt(simd.splat(power_of_two(44)))
            & simd.expand_mask(slots);
        let far = slots & !is_near.sign_bits();
        if counts.sign_bits() == 0 {
            return (far, simd.splat(0.0));
        }

        // The integrand is n·r / |Mr|³. With ρ = |Mr|, `along` is r / ρ and `slope` is the gradient of ρ.
        let nearness = (simd.splat(1.0) / squared.sqrt()) & counts;
        let (along, slope) = (scaled(offsets, nearness), self.shaped(simd, scaled(images, nearness), true));
        let mut bends = [nearness; 6];
        for (product, [i, j]) in PRODUCTS.into_iter().enumerate() {
            let times = if i == j { 1.0 } else { 2.0 };
            bends[product] = simd.splat(7.5 * times) * slope[i] * slope[j]
                - simd.splat(1.5 * times * self.metric[product]);
        }
        let (zero, lean) = (simd.splat(0.0), scaled(slope, simd.splat(-3.0)));
        let mut orders = [zero; 3];
        for (part, row) in node.moments.iter().enumerate() {
            let mut terms = [zero; 10];
            for (term, lanes) in terms.iter_mut().zip(row) {
                *term = simd.load(lanes);
            }
            let [area, x, y, z, xx, yy, zz, xy, xz, yz] = terms;
            let second = unfused_dot([xx, yy, zz], [bends[0], bends[1], bends[2]])
                + unfused_dot([xy, xz, yz], [bends[3], bends[4], bends[5]]);
            let own_second = [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]][part];
            orders[0] = orders[0] + along[part] * area;
            orders[1] = orders[1] + (along[part] * unfused_dot([x, y, z], lean) + [x, y, z][part]);
            orders[2] = orders[2] + (along[part] * second + unfused_dot(own_second, lean));
        }
        let series = orders[0] + nearness * (orders[1] + nearness * orders[2]);
        (far, (series * nearness * nearness * simd.splat(self.volume)) & counts)
    }

    /// For the triangles of a leaf, the two arguments of the arc tangent that is half the solid angle (Van Oosterom
    /// and Strackee, 1983), and the lanes that need [`exact_tangent`].
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn tangents<S: Simd>(&self, simd: S, mut rows: Rows<S>) -> ([S::Vector; 2], u32) {
        let mut are_sound = [simd.splat(0.0); 2];
        for (row, is_sound) in rows.iter_mut().zip(&mut are_sound) {
            let image = self.shaped(simd, self.offsets(simd, *row), false);
            let squared = unfused_dot(image, image);
            *is_sound = simd.splat(power_of_two(-100)).lt(squared) & squared.lt(simd.splat(f32::MAX));
            *row = scaled(image, simd.splat(1.0) / squared.sqrt());
        }
        let ([a, c], b, doubt) = (rows, neighbours(rows[0]), simd.splat(self.doubt));
        let rise = unfused_dot(a, cross(b, c));
        let run = simd.splat(1.0) + unfused_dot(a, b) + unfused_dot(b, c) + unfused_dot(c, a);
        let is_sound = are_sound[0] & neighbours([are_sound[0]; 3])[0] & are_sound[1];
        ([rise, run], !(is_sound & (doubt.lt(simd.abs(rise)) | doubt.lt(run))).sign_bits())
    }
}

/// One lane of [`Viewpoint::tangents`], in world space and with an exact sign; `None` in the triangle's plane.
#[cold]
pub(crate) fn exact_tangent(triangle: [Point; 3], point: Point) -> Option<[f32; 2]> {
    let (height, offsets) = (exact::height(triangle, point), triangle.map(|corner| subtract(corner, point)));
    if height == 0.0 {
        return None;
    }
    let (lengths, units) = (offsets.map(|offset| dot(offset, offset).sqrt()), offsets.map(unit));
    let cosine = |corner: usize| dot(units[corner], units[(corner + 1) % 3]);
    let first =
        (1..3).fold(0, |widest, corner| if cosine(corner) < cosine(widest) { corner } else { widest });
    let ([a, b, c], cosine) = ([first, (first + 1) % 3, (first + 2) % 3], cosine(first));
    // The run is 1 + a·b + (a + b)·c. Close to an edge both sums cancel, so they are found from a × b, which is exact.
    let sine = exact::normal([point, triangle[a], triangle[b]]).map(|part| part / lengths[a] / lengths[b]);
    let one_plus_cosine = if cosine < 0.0 { dot(sine, sine) / (1.0 - cosine) } else { 1.0 + cosine };
    let run = one_plus_cosine * (1.0 + dot(units[a], units[c])) + dot(cross(sine, units[a]), units[c]);
    let rise = lengths.iter().fold(-height, |rise, length| rise / length);
    Some([rise, run].map(|part| (part / rise.abs().max(run.abs())) as f32))
}

/// `atan2`, to within 2e-7. One of the two is not 0.
#[cfg_attr(optimized, inline(always))]
pub(crate) fn arc_tangents<S: Simd>(simd: S, [rise, run]: [S::Vector; 2]) -> S::Vector {
    let (y, x) = (simd.abs(rise), simd.abs(run));
    let (low, high) = (y.min(x), y.max(x));
    // Beyond tan(π/8), the angle is counted from the diagonal.
    let is_turned = (high * simd.splat(0.414_213_57)).lt(low);
    let ratio = (low - (high & is_turned)) / (high + (low & is_turned));
    let ratio = ratio & simd.splat(power_of_two(-40)).lt(simd.abs(ratio));
    // The series of the arc tangent, whose next term is below 2e-8.
    let (squared, mut series) = (ratio * ratio, simd.splat(-1.0 / 15.0));
    for term in [1.0 / 13.0, -1.0 / 11.0, 1.0 / 9.0, -1.0 / 7.0, 1.0 / 5.0, -1.0 / 3.0, 1.0] {
        series = series * squared + simd.splat(term);
    }
    let angle = series * ratio + (simd.splat(PI / 4.0) & is_turned);
    let angle = x.lt(y).select(simd.splat(FRAC_PI_2) - angle, angle);
    run.lt(simd.splat(0.0)).select(simd.splat(PI) - angle, angle) ^ (rise & simd.splat_bits(SIGN_BIT))
}

#[inline(always)]
fn unfused_dot<V: Vector>(a: [V; 3], b: [V; 3]) -> V {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn scaled<V: Vector>([x, y, z]: [V; 3], factor: V) -> [V; 3] {
    [x * factor, y * factor, z * factor]
}
