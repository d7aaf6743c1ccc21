import doctest

import numpy as np
import pytest
import raykiln
from numpy.testing import assert_allclose, assert_array_equal
from shapes import DOWN, TRIANGLE, assert_same, cube, distances, random_rays, sheets, torus


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(raykiln) == (0, 4)


@pytest.mark.parametrize("prefer", [None, "build", "trace", "memory"])
def test_rays_match_brute_force(prefer):
    vertices, faces = torus()
    origins, directions = random_rays(300)
    mesh = raykiln.Mesh(vertices, faces, prefer=prefer)
    expected = distances(vertices[faces], origins, directions)
    is_hit = np.isfinite(expected).any(axis=1)
    assert 50 < is_hit.sum() < 290

    hits = mesh.closest_hit(origins, directions)
    assert_allclose(hits.distance, expected.min(axis=1), atol=1e-5)
    assert_array_equal(hits.primitive, np.where(is_hit, expected.argmin(axis=1), -1))
    assert_array_equal(mesh.any_hit(origins, directions), is_hit)

    lists = mesh.all_hits(origins, directions)
    assert_array_equal(mesh.count_hits(origins, directions), lists.count, strict=True)
    assert_array_equal(lists.count, np.isfinite(expected).sum(axis=1))
    assert_allclose(lists.distance, expected[lists.ray, lists.primitive], atol=1e-5)
    assert_same(lists[lists.offsets[:-1][is_hit]], hits[is_hit])


def test_the_attributes_describe_the_hit():
    vertices, faces = torus()
    origins, directions = random_rays(10_000)
    hits = raykiln.Mesh(vertices, faces).closest_hit(origins, directions)
    directions, hits = directions[hits.hit], hits[hits.hit]
    a, b, c = vertices[faces[hits.primitive]].transpose(1, 0, 2)
    normal = np.cross(b - a, c - a)
    assert_allclose(hits.point, a + hits.uv[:, :1] * (b - a) + hits.uv[:, 1:] * (c - a), atol=1e-5)
    assert_allclose(hits.normal, normal / np.linalg.norm(normal, axis=1, keepdims=True), atol=1e-5)
    assert_array_equal(hits.front_facing, (normal * directions).sum(axis=1) < 0)
    assert (hits.instance == -1).all()
    assert (hits.geometry == 0).all()


@pytest.mark.parametrize(
    "ray",
    [
        ([2, 2, 1], DOWN),
        ([0.2, 0.2, 1], [0, 0, 0]),
        ([0.2, 0.2, 1], [0, np.nan, -1]),
        ([0.2, 0.2, 1], [0, 0, -np.inf]),
        ([0.2, np.nan, 1], DOWN),
        ([0.2, 0.2, np.inf], DOWN),
        ([0.2, 0.2, 1], DOWN, 1 + 1e-12, 1),
        ([0.2, 0.2, 1], DOWN, np.nan),
        ([0.2, 0.2, 1], DOWN, 0, np.nan),
        ([0.2, 0.2, 0], DOWN, 0, -1e-300),
    ],
)
def test_a_miss_or_a_bad_ray_has_no_values(ray):
    mesh = raykiln.Mesh(*TRIANGLE)
    ray = dict(zip(["origins", "directions", "min_distance", "max_distance"], ray))
    hit = mesh.closest_hit(**ray)
    assert (hit.distance, hit.primitive, hit.instance, hit.geometry) == (np.inf, -1, -1, -1)
    assert np.isnan([*hit.uv, *hit.normal, *hit.point]).all()
    assert not (hit or mesh.any_hit(**ray) or mesh.all_hits(**ray))


@pytest.mark.parametrize("start", [-1, -1000])
def test_both_ends_of_the_range_count(start):
    mesh = raykiln.Mesh(*sheets(5))
    lists = mesh.all_hits(
        [0.25, 0.25, start],
        [0, 0, 2],
        min_distance=(1 - start) / 2,
        max_distance=[(3 - start) / 2, (2.9 - start) / 2],
    )
    assert [lists.of(ray).primitive.tolist() for ray in (0, -1)] == [[1, 2, 3], [1, 2]]


@pytest.mark.parametrize(("cull", "sign"), [("back", -1), ("front", 1)])
def test_culling_ignores_the_faces_of_one_side(cull, sign):
    (vertices, faces), rays = torus(), random_rays(300)
    a, b, c = vertices[faces].transpose(1, 0, 2)
    is_seen = sign * rays[1] @ np.cross(b - a, c - a).T > 0
    expected, mesh = (
        np.where(is_seen, distances(vertices[faces], *rays), np.inf),
        raykiln.Mesh(vertices, faces),
    )
    assert_allclose(mesh.closest_hit(*rays, cull=cull).distance, expected.min(axis=1), atol=1e-5)
    assert_array_equal(mesh.any_hit(*rays, cull=cull), np.isfinite(expected).any(axis=1))
    for count in mesh.all_hits(*rays, cull=cull).count, mesh.count_hits(*rays, cull=cull):
        assert_array_equal(count, np.isfinite(expected).sum(axis=1))


@pytest.mark.parametrize("size", [(100, 75), (603, 17), (16, 300), (1100, 24)])
def test_an_image_gives_the_hits_of_its_rays_in_any_order(size):
    mesh, rays = raykiln.Mesh(*torus()), raykiln.pinhole_rays(*size, eye=[5, 1, 2], target=[0, 0, 0])
    order = np.random.default_rng(0).permutation(size[0] * size[1])
    ends = np.random.default_rng(1).uniform(3, 9, rays.shape[:2])
    flat = rays.reshape(-1, 6)
    expected = mesh.closest_hit(flat[order], max_distance=ends.ravel()[order])[np.argsort(order)]
    assert expected.hit.sum() > 50
    assert_same(mesh.closest_hit(flat, max_distance=ends.ravel()), expected)
    assert_same(mesh.closest_hit(rays, max_distance=ends)[np.isfinite(ends)], expected)
    assert_array_equal(mesh.any_hit(rays, max_distance=ends).ravel(), expected.hit)


def test_a_face_without_area_has_a_normal_of_zero():
    for face in [0, 1, 2], [1, 1, 1]:
        closest = raykiln.Mesh([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [face]).closest_point([1, 1, 0])
        assert (closest.distance, closest.normal.tolist()) == (1, [0, 0, 0])


def test_lists_have_no_cap_and_name_a_shared_edge_once():
    assert raykiln.Mesh(*sheets(150)).all_hits([0.25, 0.25, -1], [0, 0, 1]).distance.tolist() == [
        *range(1, 151)
    ]
    assert raykiln.Mesh(*cube()).all_hits([0.5, 0.5, -1], [0, 0, 1]).distance.tolist() == [1, 2]


def test_no_ray_leaks_at_a_vertex():
    vertices, faces = torus(200, 100)
    axis = 2 * vertices * [1, 1, 0] / np.linalg.norm(vertices[:, :2], axis=1, keepdims=True)
    assert raykiln.Mesh(vertices, faces).any_hit(axis, vertices - axis, max_distance=1.001).all()


def test_points_match_the_formulas_for_a_cube():
    mesh, points = raykiln.Mesh(*cube()), np.random.default_rng(1).uniform(-0.5, 1.5, (40, 50, 3))
    beyond = abs(points - 0.5) - 0.5
    signed = np.linalg.norm(np.maximum(beyond, 0), axis=-1) + np.minimum(beyond.max(axis=-1), 0)
    assert_allclose(mesh.signed_distance(points), signed, atol=1e-6)
    assert_array_equal(mesh.contains(points), signed < 0)
    closest = mesh.closest_point(points)
    assert_allclose(closest.distance, abs(signed), atol=1e-6)
    assert_allclose(closest.point[signed > 0], points.clip(0, 1)[signed > 0], atol=1e-6)

    assert_array_equal(mesh.closest_point(points, max_distance=0.2).hit, abs(signed) <= 0.2)
    band = np.where(abs(signed) <= 0.2, signed, np.copysign(np.inf, signed))
    assert_allclose(mesh.signed_distance(points, max_distance=0.2), band, atol=1e-6)


def test_the_fill_rule_decides_where_shells_overlap():
    vertices, faces = cube()
    mesh = raykiln.Mesh(np.vstack([vertices, vertices + 0.5]), np.vstack([faces, faces + 8]))
    assert not mesh.contains([0.7] * 3)
    assert mesh.contains([0.7] * 3, fill_rule="nonzero")
    assert mesh.signed_distance([0.7] * 3, fill_rule="nonzero") < 0 < mesh.signed_distance([0.7] * 3)


def test_bad_triangles_are_counted_and_harm_no_other():
    vertices, faces = sheets(4)
    vertices[0, 0], vertices[3, 1], vertices[6, 2] = np.nan, np.inf, 1e300
    mesh = raykiln.Mesh(vertices, faces)
    assert (mesh.inactive, mesh.all_hits([0.2, 0.2, 9], DOWN).primitive.tolist()) == (3, [3])


@pytest.mark.parametrize("make", [lambda: raykiln.Mesh([], []), lambda: raykiln.Scene([])])
def test_an_empty_structure_is_missed(make):
    empty = make()
    assert not (
        empty.closest_hit([0, 0, 1], DOWN) or empty.closest_point([0, 0, 0]) or empty.contains([0, 0, 0])
    )
    assert empty.bounds is None
