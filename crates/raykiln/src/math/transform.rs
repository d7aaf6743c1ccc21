//! Affine transforms. They are composed and inverted in `f64`.

use std::array::from_fn;

use super::{cross, dot};

/// An affine transform as four columns: the images of the x, y and z axes, then the translation.
///
/// This is Metal's `MTLPackedFloat4x3`, and what glam's `Affine3A::to_cols_array_2d` returns. The trait
/// [`TransformExt`] gives it an identity, and constructors from a 4 × 4 matrix.
pub type Transform = [[f32; 3]; 4];

pub(crate) const IDENTITY: Transform = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0; 3]];

/// The constructors of [`Transform`], which is a plain array and so can have none of its own.
///
/// ```
/// use raykiln::{Transform, TransformExt};
///
/// let raised = Transform::from_rows([
///     [1.0, 0.0, 0.0, 0.0],
///     [0.0, 1.0, 0.0, 0.0],
///     [0.0, 0.0, 1.0, 5.0],
///     [0.0, 0.0, 0.0, 1.0],
/// ])?;
/// assert_eq!(raised[..3], Transform::IDENTITY[..3]);
/// assert_eq!(raised[3], [0.0, 0.0, 5.0]);
/// # Ok::<(), raykiln::NotAffine>(())
/// ```
pub trait TransformExt: sealed::Sealed {
    /// The transform that moves nothing.
    const IDENTITY: Self;

    /// From a 4 × 4 matrix whose fourth inner array holds the translation. That is the order in memory of glTF,
    /// OpenGL, Metal's `float4x4`, DirectXMath's `XMFLOAT4X4` and glam's `Mat4::to_cols_array_2d`.
    ///
    /// # Errors
    /// [`NotAffine`] unless the last row is 0, 0, 0, 1. The 1 may be off by four times [`f32::EPSILON`], as it
    /// often is in an inverted matrix.
    fn from_columns(columns: [[f32; 4]; 4]) -> Result<Self, NotAffine>;

    /// From a 4 × 4 matrix whose inner arrays end in the translation, as on paper and in NumPy.
    ///
    /// # Errors
    /// As for [`from_columns`](Self::from_columns).
    fn from_rows(rows: [[f32; 4]; 4]) -> Result<Self, NotAffine> {
        Self::from_columns(from_fn(|column| rows.map(|row| row[column])))
    }

    /// From a math library's 4 × 4 matrix, in whichever order it is stored. It needs the feature `mint`.
    ///
    /// # Errors
    /// As for [`from_columns`](Self::from_columns).
    #[cfg(feature = "mint")]
    fn from_mint(matrix: impl Into<mint::ColumnMatrix4<f32>>) -> Result<Self, NotAffine> {
        Self::from_columns(matrix.into().into())
    }
}

mod sealed {
    pub trait Sealed: Sized {}

    impl Sealed for super::Transform {}
}

impl TransformExt for Transform {
    const IDENTITY: Self = IDENTITY;

    fn from_columns(columns: [[f32; 4]; 4]) -> Result<Self, NotAffine> {
        let last_row = columns.map(|column| column[3]);
        let is_affine = last_row[..3] == [0.0; 3] && (last_row[3] - 1.0).abs() <= 4.0 * f32::EPSILON;
        if is_affine { Ok(columns.map(|[x, y, z, _]| [x, y, z])) } else { Err(NotAffine { last_row }) }
    }
}

/// A 4 × 4 matrix is no [`Transform`], since it has a perspective part, or its rows were taken for its columns.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error(
    "the matrix is not affine: its last row is {last_row:?}, not [0, 0, 0, 1]; is it a projection, or transposed?"
)]
#[non_exhaustive]
pub struct NotAffine {
    /// What stands in the place of 0, 0, 0, 1.
    pub last_row: [f32; 4],
}

#[derive(Clone, Copy)]
pub(crate) struct Affine(pub(crate) [[f64; 3]; 4]);

impl Affine {
    #[inline]
    pub(crate) fn new(transform: &Transform) -> Self {
        Self(from_fn(|column| from_fn(|row| f64::from(transform[column][row]))))
    }

    #[inline]
    pub(crate) fn rounded(&self) -> Transform {
        from_fn(|column| from_fn(|row| self.0[column][row] as f32))
    }

    #[inline]
    pub(crate) fn vector(&self, vector: [f64; 3]) -> [f64; 3] {
        let [x, y, z, _] = self.0;
        from_fn(|row| x[row] * vector[0] + y[row] * vector[1] + z[row] * vector[2])
    }

    #[inline]
    pub(crate) fn point(&self, point: [f64; 3]) -> [f64; 3] {
        let turned = self.vector(point);
        from_fn(|row| turned[row] + self.0[3][row])
    }

    /// The magnitude of each element.
    #[inline]
    pub(crate) fn magnitudes(&self) -> Self {
        Self(from_fn(|column| from_fn(|row| self.0[column][row].abs())))
    }

    /// A bound on the factor by which it lengthens a vector. It is exact for a scaling followed by a rotation.
    pub(crate) fn stretch(&self) -> f64 {
        let [columns @ .., _] = self.0;
        let sums = columns.map(|column| columns.iter().map(|&other| dot(column, other).abs()).sum::<f64>());
        sums[0].max(sums[1]).max(sums[2]).sqrt()
    }

    /// Applies the transpose of the linear part, as normals need of an inverse.
    pub(crate) fn transposed_vector(&self, vector: [f64; 3]) -> [f64; 3] {
        from_fn(|column| dot(self.0[column], vector))
    }

    /// The transform that applies `inner` first and then `self`.
    pub(crate) fn after(&self, inner: &Self) -> Self {
        let [x, y, z, translation] = inner.0;
        Self([self.vector(x), self.vector(y), self.vector(z), self.point(translation)])
    }

    /// `None` if the linear part is not finite, or its determinant is lost in the rounding of its terms.
    #[inline]
    pub(crate) fn inverse(&self) -> Option<Self> {
        let [x, y, z, translation] = self.0;
        let rows = [cross(y, z), cross(z, x), cross(x, y)];
        let determinant = dot(x, rows[0]);
        let terms = dot(x.map(f64::abs), rows[0].map(f64::abs));
        (determinant.abs() > 4.0 * f64::EPSILON * terms).then(|| {
            let scale = determinant.recip();
            let column = |index: usize| from_fn(|row| rows[row][index] * scale);
            let moved = from_fn(|row| -dot(rows[row], translation) * scale);
            Self([column(0), column(1), column(2), moved])
        })
    }
}
