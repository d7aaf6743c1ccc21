//! Constructors that take the vectors of any math library that knows `mint`.

use mint::{Point3, Quaternion, Vector3};

use crate::{BoxQuery, ComponentTransform, PointQuery, Ray};

impl Ray {
    /// [`Ray::new`] from a math library's types. It needs the feature `mint`.
    #[inline]
    pub fn from_mint(origin: impl Into<Point3<f32>>, direction: impl Into<Vector3<f32>>) -> Self {
        Self::new(origin.into().into(), direction.into().into())
    }
}

impl PointQuery {
    /// [`PointQuery::new`] from a math library's type. It needs the feature `mint`.
    #[inline]
    pub fn from_mint(position: impl Into<Point3<f32>>) -> Self {
        Self::new(position.into().into())
    }
}

impl BoxQuery {
    /// [`BoxQuery::new`] from a math library's types. It needs the feature `mint`.
    #[inline]
    pub fn from_mint(low: impl Into<Point3<f32>>, high: impl Into<Point3<f32>>) -> Self {
        Self::new(low.into().into(), high.into().into())
    }
}

impl ComponentTransform {
    /// Scales, then rotates, then translates, with no shear and no pivot. It needs the feature `mint`.
    #[inline]
    pub fn from_mint(
        scale: impl Into<Vector3<f32>>,
        rotation: impl Into<Quaternion<f32>>,
        translation: impl Into<Vector3<f32>>,
    ) -> Self {
        Self {
            scale: scale.into().into(),
            rotation: rotation.into().into(),
            translation: translation.into().into(),
            ..Self::default()
        }
    }
}
