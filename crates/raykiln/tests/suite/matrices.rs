//! Transforms from 4 × 4 matrices.

use glam::{Affine3A, Mat4, Quat, Vec3};
use raykiln::{Transform, TransformExt};

fn matrix() -> Mat4 {
    let rotation = Quat::from_axis_angle(Vec3::new(0.6, 0.0, 0.8), 1.0);
    Mat4::from_scale_rotation_translation(Vec3::new(2.0, 3.0, 5.0), rotation, Vec3::new(7.0, -11.0, 13.0))
}

#[test]
fn a_matrix_gives_the_transform_that_glam_gives() {
    assert_eq!(Transform::IDENTITY, Affine3A::IDENTITY.to_cols_array_2d());
    // The last element of an inverse is not always exactly 1.
    let inverses = (1..200).map(|step| (matrix() * Mat4::from_rotation_x(step as f32)).inverse());
    for matrix in inverses.chain([matrix()]) {
        let expected = Ok(Affine3A::from_mat4(matrix).to_cols_array_2d());
        assert_eq!(Transform::from_columns(matrix.to_cols_array_2d()), expected);
        assert_eq!(Transform::from_rows(matrix.transpose().to_cols_array_2d()), expected);
    }
}

#[test]
fn a_matrix_that_is_not_affine_is_refused() {
    let transposed = Transform::from_rows(matrix().to_cols_array_2d()).unwrap_err();
    assert_eq!(transposed.last_row, [7.0, -11.0, 13.0, 1.0]);
    for column in 0..4 {
        for change in [1e-5, -1.0, f32::INFINITY, f32::NAN] {
            let mut columns = matrix().to_cols_array_2d();
            columns[column][3] += change;
            assert!(Transform::from_columns(columns).is_err(), "{columns:?}");
        }
    }
}
