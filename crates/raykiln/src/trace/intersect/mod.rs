//! Intersection tests. A file is named for what it tests against what.
//!
//! A test of a primitive gives the same bits on every instruction set. A test of a node need not: it only
//! promises never to miss a box in which something is hit.

pub(crate) mod box_distance;
pub(crate) mod box_triangle;
pub(crate) mod cone_node;
pub(crate) mod half_line;
pub(crate) mod instance;
pub(crate) mod motion;
pub(crate) mod point_sphere;
pub(crate) mod point_triangle;
pub(crate) mod ray_curve;
pub(crate) mod ray_node;
pub(crate) mod ray_sphere;
pub(crate) mod ray_triangle;
pub(crate) mod ray_triangle_doubt;
pub(crate) mod ray_user_box;
pub(crate) mod seam;
pub(crate) mod slab;
pub(crate) mod solid_angle;
pub(crate) mod triangle_leaf;
pub(crate) mod triangle_math;
pub(crate) mod unit_ray;
