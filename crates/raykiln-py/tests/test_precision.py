"""Doubles far from zero keep their precision, however the structure came to be."""

import json
import pickle

import numpy as np
import pytest
import raykiln
from numpy.testing import assert_allclose, assert_array_equal
from shapes import SURVEY, TRIANGLE, apply, distances, placed, random_rays, torus

VERTICES, FACES = torus()
ORIGINS, DIRECTIONS = random_rays(200)
EXPECTED = distances(VERTICES[FACES], ORIGINS, DIRECTIONS).min(axis=1)


def with_unused_vertex(offset):
    return raykiln.Mesh(np.vstack([VERTICES + offset, [0, 0, 0]]), FACES)


def with_stray(corners):
    """With a face of these corners, where 0 is a vertex of the torus, and the others lie at zero."""

    def make(offset):
        vertices = np.vstack([VERTICES + offset, TRIANGLE[0]])
        return raykiln.Mesh(vertices, np.vstack([FACES, np.array(corners) % len(vertices)]))

    return make


def with_stray_instance(offset):
    return raykiln.Scene(raykiln.Mesh(VERTICES, FACES), [placed(offset), placed(), placed(offset)])


def refitted(offset):
    mesh = raykiln.Mesh(VERTICES - 7 * offset, FACES, refit=True)
    mesh.refit(VERTICES + offset)
    return mesh


def instanced(offset):
    return raykiln.Scene(raykiln.Mesh(VERTICES, FACES), [placed(offset), placed(scale=0)])


def turned_far_child(offset):
    turn = placed(offset / 3, angle=0.7, scale=1.3)
    child = raykiln.Mesh(apply(np.linalg.inv(turn), VERTICES + offset), FACES)
    return raykiln.Scene([(raykiln.Scene(child), turn)])


def following_its_child(offset):
    mesh = raykiln.Mesh(VERTICES, FACES, refit=True)
    scene = raykiln.Scene(mesh)
    mesh.refit(VERTICES + offset)
    scene.refit()
    return scene


def saved(structure, folder):
    structure.save(folder / "saved.rkas")
    return raykiln.load(folder / "saved.rkas")


def saved_and_refitted(structure, folder):
    loaded = saved(structure, folder)
    if isinstance(loaded, raykiln.Scene):
        loaded.refit()
    return loaded


ROUTES = {
    "built": lambda structure, _: structure,
    "compacted": lambda structure, _: structure.compact() or structure,
    "copied": lambda structure, _: structure.copy(),
    "pickled": lambda structure, _: pickle.loads(pickle.dumps(structure)),
    "saved": saved,
    "refitted": saved_and_refitted,
}


def assert_is_the_torus(structure, offset):
    hits = structure.closest_hit(ORIGINS + offset, DIRECTIONS)
    assert_allclose(hits.distance, EXPECTED, rtol=0, atol=1e-5)
    points = (ORIGINS[hits.hit] + EXPECTED[hits.hit, None] * DIRECTIONS[hits.hit]) + offset
    assert_allclose(hits.point[hits.hit], points, rtol=0, atol=5e-5)
    outside = points + 1e-4 * hits.normal[hits.hit]
    assert_allclose(structure.signed_distance(outside), 1e-4, rtol=0, atol=1e-5)
    assert_allclose(structure.closest_point(outside).point, points, rtol=0, atol=1e-5)
    assert not structure.any_hit(outside, hits.normal[hits.hit], max_distance=0.1).any()


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize(
    "make", [with_unused_vertex, refitted, instanced, turned_far_child, following_its_child]
)
@pytest.mark.parametrize("offset", [SURVEY, np.array([-3000.1, 0, 0])], ids=["survey", "assembly"])
def test_a_far_structure_answers_as_a_near_one(offset, make, route, tmp_path):
    assert_is_the_torus(route(make(offset), tmp_path), offset)


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize(
    "make",
    [
        with_stray([-3, -3, -3]),
        with_stray([-3, -2, -1]),
        with_stray([[-3, -3, -3]] * 999),
        with_stray_instance,
    ],
    ids=["no area", "a triangle", "many", "an instance"],
)
def test_strays_at_zero_cost_no_precision(make, route, tmp_path):
    assert_is_the_torus(route(make(SURVEY), tmp_path), SURVEY)


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize("moved", [0 * SURVEY, SURVEY * 0.3, SURVEY], ids=["not moved", "partly", "wholly"])
def test_a_stray_face_costs_the_scenes_above_its_mesh_no_precision(moved, route, tmp_path):
    place = SURVEY - moved
    vertices = np.vstack([VERTICES + place, np.eye(3) - moved])
    mesh = raykiln.Mesh(vertices, np.vstack([FACES, len(VERTICES) + np.arange(3)]))
    scene = raykiln.Scene(raykiln.Scene(mesh, placed(moved, 0)))
    assert_is_the_torus(route(scene, tmp_path), SURVEY)


def test_a_spike_to_zero_costs_no_precision(tmp_path):
    built = with_stray([0, 1, -3])(SURVEY)
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in built.vertices.tolist()]
    (tmp_path / "site.obj").write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in built.faces + 1]))
    moved = raykiln.Mesh(built.vertices * 2, built.faces, refit=True)
    moved.refit(built.vertices)
    for mesh in built, moved, raykiln.load(tmp_path / "site.obj"):
        hits = mesh.closest_hit(ORIGINS + SURVEY, DIRECTIONS)
        on_torus = hits.primitive != len(FACES)
        assert on_torus.mean() > 0.9
        assert_allclose(hits.distance[on_torus], EXPECTED[on_torus], rtol=0, atol=1e-5)


def test_a_mesh_that_no_origin_can_serve_warns_once():
    vertices, faces = np.vstack([VERTICES, VERTICES + SURVEY]), np.vstack([FACES, FACES + len(VERTICES)])
    with pytest.warns(UserWarning, match="32-bit floats distort") as caught:
        raykiln.Mesh(vertices, faces, refit=True).refit(vertices)
    assert [warning.filename for warning in caught] == [__file__]


def test_spheres_that_no_origin_can_serve_warn_once():
    centres = np.random.default_rng(0).uniform(0, 1e5, (100, 3))
    with pytest.warns(UserWarning, match="of the spheres of .* 32-bit floats distort") as caught:
        raykiln.Spheres(centres, 0.001, refit=True).refit(centres)
    assert [warning.filename for warning in caught] == [__file__]
    for radius in 0, 10:
        assert len(raykiln.Spheres(centres, radius).radii) == 100


def test_a_far_file_answers_as_a_near_one(tmp_path):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in (VERTICES + SURVEY).tolist()]
    (tmp_path / "site.obj").write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in FACES + 1]))
    assert_is_the_torus(raykiln.load(tmp_path / "site.obj"), SURVEY)


def test_a_gltf_scene_with_a_far_mesh_keeps_its_transforms(tmp_path):
    corners = (np.array(TRIANGLE[0]) + 2**20).astype("<f4")
    (tmp_path / "mesh.bin").write_bytes(corners.tobytes())
    document = {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": "mesh.bin", "byteLength": 36}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "nodes": [{"mesh": 0, "translation": [0, 0, 0.01]}],
    }
    (tmp_path / "far.gltf").write_text(json.dumps(document))
    scene = raykiln.load(tmp_path / "far.gltf", refit=True)
    assert_allclose(scene.transforms, [placed([0, 0, 0.01])], atol=1e-7)
    scene.refit([placed([0, 0, 0.02])])
    assert scene.closest_hit(np.array([0.2, 0.2, 1]) + 2**20, [0, 0, -1]).distance == pytest.approx(0.98)


def test_rays_from_far_away_keep_their_aim():
    mesh, back = raykiln.Mesh(VERTICES, FACES), 1e7
    near = mesh.all_hits(ORIGINS - 3 * DIRECTIONS, DIRECTIONS, min_distance=3)
    far = mesh.all_hits(ORIGINS - back * DIRECTIONS, DIRECTIONS, min_distance=back)
    assert_array_equal(far.primitive, near.primitive)
    assert_allclose(far.distance - back, near.distance - 3, rtol=0, atol=1e-5)


@pytest.mark.parametrize("length", [1e-200, 1e-40, 1e40, 1e200])
def test_a_direction_may_have_any_length(length):
    hits = raykiln.Mesh(VERTICES, FACES).closest_hit(ORIGINS, DIRECTIONS * length, max_distance=100 / length)
    assert_allclose(hits.distance * length, EXPECTED, atol=1e-5)
