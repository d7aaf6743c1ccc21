//! Every triangle of a scene in world space, in f64, and brute force over them for points and boxes.

use glam::{DAffine3, DVec3, Vec3};
use num_bigint::BigInt;

use super::scene::{Scene, is_active, placement};

/// The instance path, the geometry and the primitive, which compare as ties are broken.
pub type Name = (Vec<u32>, u32, u32);

pub struct Placed {
    pub name: Name,
    pub corners: [DVec3; 3],
    pub is_mirrored: bool,
}

/// The active triangles that a mask sees, in the order of their names.
pub fn triangles(scene: &Scene, mask: u32) -> Vec<Placed> {
    fn visit(scene: &Scene, mask: u32, path: Vec<u32>, to_world: DAffine3, all: &mut Vec<Placed>) {
        match scene {
            Scene::Triangles(geometries) => {
                for (geometry, contents) in (0..).zip(geometries) {
                    let active =
                        (0..).zip(contents.mesh.corners()).filter(|&(_, corners)| is_active(corners));
                    all.extend(active.map(|(primitive, corners)| Placed {
                        name: (path.clone(), geometry, primitive),
                        corners: corners.map(|p| to_world.transform_point3(p.as_dvec3())),
                        is_mirrored: to_world.matrix3.determinant() < 0.0,
                    }));
                }
            }
            Scene::Instances { children, instances, wide_masks } => {
                let bits = mask & if *wide_masks { !0 } else { 0xff };
                for (number, instance) in (0..).zip(instances).filter(|(_, i)| i.mask & bits != 0) {
                    let Some(own) = placement(instance) else { continue };
                    let path = [&path[..], &[number]].concat();
                    visit(&children[instance.child as usize], mask, path, to_world * own, all);
                }
            }
        }
    }
    let mut all = Vec::new();
    visit(scene, mask, Vec::new(), DAffine3::IDENTITY, &mut all);
    all
}

impl Placed {
    pub fn normal(&self) -> DVec3 {
        let [a, b, c] = self.corners;
        (b - a).cross(c - a)
    }

    pub fn at(&self, [u, v]: [f32; 2]) -> DVec3 {
        let [a, b, c] = self.corners;
        a + f64::from(u) * (b - a) + f64::from(v) * (c - a)
    }

    /// Good for triangles that are not thin.
    pub fn distance(&self, point: DVec3) -> f64 {
        let ([a, b, c], normal) = (self.corners, self.normal());
        let edges = [[a, b], [b, c], [c, a]];
        if edges.iter().all(|&[from, to]| (to - from).cross(point - from).dot(normal) > 0.0) {
            return (point - a).dot(normal.normalize()).abs();
        }
        let on_edge = |[from, to]: [DVec3; 2]| {
            let share = (point - from).dot(to - from) / (to - from).length_squared().max(1e-300);
            from.lerp(to, share.clamp(0.0, 1.0)).distance(point)
        };
        edges.map(on_edge).into_iter().fold(f64::INFINITY, f64::min)
    }

    /// By the thirteen separating axes, which is exact for small whole numbers.
    pub fn touches(&self, low: DVec3, high: DVec3) -> bool {
        let [a, b, c] = self.corners;
        let across =
            [b - a, c - b, a - c].into_iter().flat_map(|edge| DVec3::AXES.map(|axis| axis.cross(edge)));
        across.chain(DVec3::AXES).chain([self.normal()]).all(|axis| {
            let extents = DVec3::from(self.corners.map(|corner| corner.dot(axis)));
            let (from, to) = (low * axis, high * axis);
            extents.min_element() <= from.max(to).element_sum()
                && from.min(to).element_sum() <= extents.max_element()
        })
    }
}

/// A vector of whole multiples of [`Exact::UNIT`].
#[derive(Clone)]
pub struct Exact([BigInt; 3]);

impl Exact {
    pub const UNIT: f64 = 1.0 / (1_u128 << 90) as f64;

    pub fn new(point: Vec3) -> Self {
        Self(point.to_array().map(|value| {
            let units = f64::from(value) / Self::UNIT;
            assert!(units.fract() == 0.0 && units.abs() < 1e38, "{value} is out of range");
            BigInt::from(units as i128)
        }))
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self([0, 1, 2].map(|axis| &self.0[axis] - &other.0[axis]))
    }

    pub fn cross(&self, Self(b): &Self) -> Self {
        Self([(1, 2), (2, 0), (0, 1)].map(|(i, j)| &self.0[i] * &b[j] - &self.0[j] * &b[i]))
    }

    /// Rounded at the end only.
    pub fn dot(&self, other: &Self) -> f64 {
        (0..3).map(|axis| &self.0[axis] * &other.0[axis]).sum::<BigInt>().to_string().parse().unwrap()
    }
}
