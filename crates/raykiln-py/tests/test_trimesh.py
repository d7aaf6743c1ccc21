"""The stand-in is checked against trimesh's own engines."""

import copy
import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
import raykiln
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from raykiln.trimesh import RayMeshIntersector
from shapes import DOWN, SURVEY, apply, cube, random_rays, sheets, torus
from trimesh import proximity
from trimesh.ray import ray_pyembree

RAYS = random_rays(500)
METHODS = ["intersects_location", "intersects_id", "intersects_first", "intersects_any", "contains_points"]


def with_raykiln(vertices, faces):
    mesh = trimesh.Trimesh(vertices, faces, process=False)
    mesh.ray = RayMeshIntersector(mesh)
    return mesh


@pytest.mark.parametrize("prelude", ["", "sys.modules['embreex'] = None"], ids=["embreex", "no embreex"])
def test_install_replaces_the_engine(prelude):
    script = f"""
import sys, raykiln
assert "trimesh" not in sys.modules
{prelude}
raykiln.trimesh.install(), raykiln.trimesh.install()
import trimesh, trimesh.ray.ray_pyembree
from trimesh.ray.ray_pyembree import RayMeshIntersector
assert RayMeshIntersector is trimesh.ray.ray_pyembree.RayMeshIntersector is raykiln.trimesh.RayMeshIntersector
box = trimesh.creation.box()
assert type(box.ray) is type(box.copy().ray) is type(trimesh.primitives.Sphere().ray) is RayMeshIntersector
assert box.contains([[0, 0, 0], [1, 0, 0]]).tolist() == [True, False]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["__init__", *METHODS])
def test_the_arguments_are_embrees(name):
    def arguments(engine):
        method = getattr(engine, name)
        # trimesh's decorator for timing hides the signature.
        method = inspect.getclosurevars(method).nonlocals.get("method", method)
        return [(p.name, p.kind, p.default) for p in inspect.signature(method).parameters.values()]

    assert arguments(RayMeshIntersector) == arguments(ray_pyembree.RayMeshIntersector)


@pytest.mark.parametrize("rays", [RAYS, ([[9, 9, 9]], [DOWN])], ids=["hits", "none"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("intersects_first", {}),
        ("intersects_any", {}),
        ("intersects_id", {}),
        ("intersects_id", {"multiple_hits": False}),
        ("intersects_id", {"max_hits": 2, "return_locations": True}),
        ("intersects_location", {}),
        ("intersects_location", {"multiple_hits": False}),
    ],
)
def test_the_results_are_embrees_in_order_and_dtype(name, options, rays):
    mesh = with_raykiln(*torus())
    found, expected = (
        getattr(e, name)(*rays, **options) for e in (mesh.ray, ray_pyembree.RayMeshIntersector(mesh))
    )
    assert type(found) is type(expected)
    for ours, theirs in zip(*(r if isinstance(r, tuple) else (r,) for r in (found, expected))):
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        assert_allclose(ours, theirs, rtol=0, atol=1e-11)


def test_locations_have_no_cap_and_are_precise_at_survey_coordinates():
    vertices, faces = sheets(150)
    mesh, ray = (
        with_raykiln(vertices * 0.1 + SURVEY, faces),
        ([np.add(SURVEY, [0.01, 0.01, -1])], [[0, 0, 1]]),
    )
    assert_allclose(mesh.ray.intersects_location(*ray)[0][:, 2], mesh.vertices[::3, 2], rtol=0, atol=1e-12)
    assert [len(mesh.ray.intersects_id(*ray, max_hits=most)[0]) for most in (0, 7, None)] == [0, 7, 150]


def test_it_builds_lazily_and_refits_when_only_vertices_change(monkeypatch):
    builds = []
    monkeypatch.setattr(raykiln.trimesh, "Mesh", lambda *a, **k: builds.append(1) or raykiln.Mesh(*a, **k))
    mesh = with_raykiln(*torus())
    assert not builds

    def builds_so_far():
        expected = raykiln.Mesh(mesh.vertices, mesh.faces).closest_hit(*RAYS).primitive
        assert_array_equal(mesh.ray.intersects_first(*RAYS), expected)
        return len(builds)

    assert builds_so_far() == builds_so_far() == 1
    mesh.apply_translation([0.3, 0, 0])
    assert builds_so_far() == 1
    mesh.vertices[:, 2] += 0.2
    assert builds_so_far() == 1
    mesh.faces = mesh.faces[::2]
    assert builds_so_far() == 2
    mesh.vertices = np.random.default_rng(0).permutation(mesh.vertices)
    assert builds_so_far() == 3


@pytest.mark.parametrize("missing", range(12))
def test_containment_forgives_a_hole_as_trimesh_does(missing):
    vertices, faces = cube()
    mesh, points = with_raykiln(vertices, np.delete(faces, missing, 0)), RAYS[0] / 8 + 0.5
    assert_array_equal(mesh.contains(points), ray_pyembree.RayMeshIntersector(mesh).contains_points(points))


def doubled(kind):
    vertices, faces = cube()
    if kind == "same":
        return vertices, np.vstack([faces, faces, faces])
    if kind == "reversed":
        return vertices, np.vstack([faces, faces[:, ::-1]])
    if kind == "own vertices":
        return np.vstack([vertices, vertices]), np.vstack([faces, faces[:, ::-1] + 8])
    if kind == "some":
        return vertices, np.vstack([faces, faces[::3, ::-1]])
    # Mirrored, the cube has its other diagonals.
    return np.vstack([vertices, vertices * [-1, 1, 1] + [1, 0, 0]]), np.vstack([faces, faces + 8])


@pytest.mark.parametrize("kind", ["same", "reversed", "own vertices", "some", "other diagonals"])
def test_faces_on_top_of_each_other_give_one_hit(kind):
    turn = trimesh.transformations.euler_matrix(0.3, 0.4, 0.5)
    vertices, faces = doubled(kind)
    mesh, rays = with_raykiln(apply(turn, vertices), faces), (RAYS[0] / 2, RAYS[1])
    found, expected = (
        e.intersects_location(*rays) for e in (mesh.ray, ray_pyembree.RayMeshIntersector(mesh))
    )
    assert len(found[0]) > 100
    assert_array_equal(found[1], expected[1])
    assert_allclose(found[0], expected[0], rtol=0, atol=1e-11)
    first = mesh.ray.intersects_id(*rays, max_hits=1)
    assert_array_equal(first[0], mesh.ray.intersects_first(*rays)[first[1]])
    points = RAYS[0] / 5 + 0.5
    assert_array_equal(mesh.contains(apply(turn, points)), (abs(points - 0.5) < 0.5).all(axis=1))


def test_sheets_that_trimesh_tells_apart_stay_apart():
    vertices, faces = sheets(3)
    mesh = with_raykiln(vertices * [1, 1, 1e-7], faces)
    assert mesh.ray.intersects_id([[0.2, 0.2, 1e-6]], [DOWN])[0].tolist() == [2, 1, 0]


@pytest.fixture
def installed(monkeypatch):
    """Has `install` undone after the test."""
    for owner, name in [
        (trimesh.ray, "ray_pyembree"),
        (trimesh.ray, "has_embree"),
        (proximity, "closest_point"),
    ]:
        monkeypatch.setattr(owner, name, getattr(owner, name))
    monkeypatch.setitem(sys.modules, "trimesh.ray.ray_pyembree", ray_pyembree)
    raykiln.trimesh.install()


def probes(mesh):
    """At random, on a grid that meets the planes of symmetry, and on the surface."""
    low, high = mesh.bounds + np.array([[-0.25], [0.25]]) * mesh.extents
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 7).T), axis=-1).reshape(-1, 3)
    scattered = np.random.default_rng(0).uniform(low, high, (300, 3))
    return np.vstack([scattered, grid, mesh.vertices[:20], mesh.triangles_center[:20]])


@pytest.mark.usefixtures("installed")
@pytest.mark.parametrize("offset", [0, SURVEY], ids=["near", "survey"])
@pytest.mark.parametrize("shape", [cube(), torus(), doubled("reversed")], ids=["cube", "torus", "doubled"])
def test_proximity_gives_trimeshs_answers(shape, offset):
    ours, theirs = (
        trimesh.Trimesh(shape[0] + offset, shape[1], process=False, use_embree=e) for e in (True, False)
    )
    points = probes(ours)
    for found, expected in zip(ours.nearest.on_surface(points), theirs.nearest.on_surface(points)):
        assert_array_equal(found, expected, strict=True)
    assert_array_equal(
        ours.nearest.signed_distance(points[:300]), theirs.nearest.signed_distance(points[:300])
    )


@pytest.mark.usefixtures("installed")
def test_proximity_on_a_large_mesh_follows_trimeshs_rule_without_its_tree():
    vertices, faces = torus(80, 40)
    vertices = vertices + np.random.default_rng(0).normal(scale=0.02, size=vertices.shape)
    ours, theirs = (trimesh.Trimesh(vertices, faces, process=False, use_embree=e) for e in (True, False))
    points = probes(ours)
    found, expected = ours.nearest.on_surface(points), theirs.nearest.on_surface(points)
    assert "triangles_tree" not in ours._cache
    assert_allclose(found[1], expected[1], rtol=0, atol=1e-12)
    at_vertex = ours.kdtree.query(found[0])[0] < 1e-12
    assert 50 < at_vertex.sum() < 500
    assert_array_equal(found[2][~at_vertex], expected[2][~at_vertex])
    # Around a vertex trimesh compares two faces that chance picks, and raykiln all of them.
    facing, facing_there = (
        ((points - c) * ours.face_normals[f]).sum(axis=1) for c, _, f in (found, expected)
    )
    assert (facing >= facing_there - 1e-12).all()


@pytest.mark.usefixtures("installed")
def test_proximity_leaves_odd_input_to_trimesh():
    mesh = trimesh.Trimesh(*cube())
    for points, cause in ([0, 0, 0], "must be"), ([[0, 0, 0], [np.nan, 0, 0]], "finite"):
        with pytest.raises(ValueError, match=cause):
            mesh.nearest.on_surface(points)


def test_a_mesh_pickles_and_copies_after_use():
    mesh = with_raykiln(*torus())
    expected = mesh.ray.intersects_first(*RAYS)
    unpickled = pickle.loads(pickle.dumps(mesh))
    assert unpickled.ray.mesh is unpickled
    for engine in (
        unpickled.ray,
        pickle.loads(pickle.dumps(mesh.ray)),
        copy.copy(mesh.ray),
        copy.deepcopy(mesh.ray),
    ):
        assert isinstance(engine, RayMeshIntersector)
        assert_array_equal(engine.intersects_first(*RAYS), expected)


def test_odd_input():
    empty = RayMeshIntersector(trimesh.Trimesh())
    assert empty.intersects_first([[0, 0, 0]], [DOWN]).tolist() == [-1]
    assert empty.contains_points([[0, 0, 0]]).tolist() == [False]
    with pytest.raises(ValueError, match="don't match"):
        empty.intersects_any([[0, 0, 0]] * 2, [DOWN])
    with pytest.raises(ValueError, match="points must"):
        empty.contains_points([0, 0, 0])
