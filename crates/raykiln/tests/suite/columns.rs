//! A batch of columns gives the fields of the hits of single rays.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{Error, HitColumns, Ray, RayColumns, Tracer, Usage};

use crate::support::harness::build;
use crate::support::scene::{Geometry, Scene, instance};
use crate::support::{meshes, rays};

fn tracer() -> Tracer {
    let parts = [meshes::bumpy_sphere(6), meshes::soup(&mut Rng::with_seed(1), 60, 0.4)];
    let triangles = Scene::Triangles(parts.map(|mesh| Geometry::numbered(mesh, 0)).to_vec());
    let placed = [1, 2].map(|mask| instance(Affine3A::from_translation(Vec3::X * mask as f32)).mask(mask));
    build(&Scene::group(vec![triangles], placed), Usage::empty()).tracer().unwrap()
}

#[test]
fn each_column_holds_the_field_of_a_single_rays_hit() {
    let (tracer, rng) = (tracer(), &mut Rng::with_seed(2));
    let camera = rays::camera(vec3(1.5, 1.0, 9.0), vec3(1.5, 0.0, 0.0), 2.0, 72);
    let vary = |ray: &Ray| ray.range(0.0, if rng.u8(..8) == 0 { 0.01 } else { 1e30 }).mask(rng.u32(0..4));
    let rays: Vec<Ray> = camera.iter().map(vary).collect();
    let (origin, directions) = ([rays[0].origin], Vec::from_iter(rays.iter().map(|ray| ray.direction)));
    let (limits, masks): (Vec<_>, Vec<_>) = rays.iter().map(|ray| (ray.max_distance, ray.mask)).unzip();
    let columns = RayColumns::new(&origin, &directions).ranges(&[0.0], &limits).masks(&masks);

    let count = rays.len();
    let (mut distances, mut barycentrics, mut normals) =
        (vec![7.0; count], vec![[7.0; 2]; count], vec![[7.0; 3]; count]);
    let [mut primitives, mut geometries, mut instances] = [(); 3].map(|()| vec![7; count]);
    let [mut fronts, mut are_hit] = [(); 2].map(|()| vec![true; count]);
    let hits =
        HitColumns::new().distances(&mut distances).barycentrics(&mut barycentrics).normals(&mut normals);
    let hits = hits.primitives(&mut primitives).geometries(&mut geometries).instances(&mut instances);
    tracer.closest_hit_columns(&columns, hits.front_facing(&mut fronts)).unwrap();
    tracer.any_hit_columns(&columns, &mut are_hit).unwrap();

    for (row, &ray) in rays.iter().enumerate() {
        let expected = match tracer.closest_hit(ray) {
            Some(hit) => {
                let numbers = [hit.primitive(), hit.geometry(), hit.instance().unwrap()];
                (true, hit.distance(), hit.barycentrics(), hit.normal(), numbers, hit.front_facing())
            }
            None => (false, f32::INFINITY, [0.0; 2], [0.0; 3], [u32::MAX; 3], false),
        };
        let numbers = [primitives[row], geometries[row], instances[row]];
        assert_eq!(
            (are_hit[row], distances[row], barycentrics[row], normals[row], numbers, fronts[row]),
            expected
        );
    }
    assert!([0, 1, u32::MAX].iter().all(|instance| instances.contains(instance)));
}

#[test]
fn a_column_of_the_wrong_length_is_named_and_nothing_is_written() {
    let (tracer, points) = (tracer(), [[0.0, 0.0, 1.0]; 3]);
    let (rays, mut distances) = (RayColumns::new(&points[..1], &points), [7.0; 3]);
    let mismatch = |column, rows| Err(Error::ColumnLengthMismatch { column, rows, rays: 3 });

    let hits = HitColumns::new().distances(&mut distances);
    assert_eq!(tracer.closest_hit_columns(&rays.times(&[0.0; 2]), hits), mismatch("times", 2));
    let hits = HitColumns::new().distances(&mut distances).primitives(&mut []);
    assert_eq!(tracer.closest_hit_columns(&rays, hits), mismatch("primitives", 0));
    assert_eq!(tracer.any_hit_columns(&rays, &mut [false]), mismatch("results", 1));
    assert_eq!(tracer.any_hit_columns(&rays.masks(&[]), &mut [false; 3]), mismatch("masks", 0));
    let uneven = RayColumns::new(&points, &points[..2]);
    assert_eq!(tracer.any_hit_columns(&uneven, &mut [false; 2]), mismatch("directions", 2));
    assert_eq!(distances, [7.0; 3]);
    assert_eq!(tracer.any_hit_columns(&RayColumns::new(&points[..1], &[]), &mut []), Ok(()));
}
