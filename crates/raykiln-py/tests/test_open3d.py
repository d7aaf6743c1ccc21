"""The stand-in is checked against Open3D itself."""

import copy
import pickle
import re
import subprocess
import sys

import numpy as np
import open3d
import pytest
import raykiln
from numpy.testing import assert_allclose, assert_array_equal
from open3d.core import Tensor
from raykiln.open3d import RaycastingScene
from shapes import assert_same, cube, placed, random_rays, torus

Original = open3d.t.geometry.RaycastingScene
RAYS = np.hstack(random_rays(600)).astype(np.float32).reshape(20, 30, 6)
POINTS = RAYS[..., :3] * np.float32([0.7, 0.7, 0.2])
# A torus with a cavity, and a box beside it.
SHAPES = [torus(), (cube()[0] * 0.6 + [1.7, -0.3, -0.3], cube()[1]), (cube()[0] - 0.5, cube()[1])]
METHODS = [name for name in vars(Original) if not name.startswith("_") and name != "INVALID_ID"]


def filled(kind, shapes=SHAPES):
    scene = kind()
    ids = [scene.add_triangles(Tensor(v.astype(np.float32)), Tensor(f.astype(np.uint32))) for v, f in shapes]
    assert ids == list(range(len(shapes)))
    return scene


def arrays(answer):
    tensors = answer if isinstance(answer, dict) else {"": answer}
    assert all(type(tensor) is Tensor for tensor in tensors.values())
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def assert_agree(found, expected):
    assert list(found) == list(expected)
    for name in expected:
        assert_allclose(found[name], expected[name], rtol=0, atol=1e-4, err_msg=name, strict=True)


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"add_triangles", "create_rays_pinhole"}))
def test_a_query_has_open3ds_arguments(name):
    listed = re.findall(r"(\w+): [\w.]+(?: = ([\w.]+))?", getattr(Original, name).__doc__.split(") ->")[0])
    method = getattr(RaycastingScene, name)
    assert method.__code__.co_varnames[: method.__code__.co_argcount] == tuple(name for name, _ in listed)
    assert method.__defaults__ == tuple(float(default) for _, default in listed if default)


@pytest.mark.parametrize(
    ("name", "batch", "options"),
    [
        ("cast_rays", RAYS, {"nthreads": 1}),
        ("test_occlusions", RAYS, {}),
        ("test_occlusions", RAYS, {"tnear": 0.5, "tfar": 0.9}),
        ("count_intersections", RAYS, {}),
        ("compute_distance", POINTS, {}),
        ("compute_signed_distance", POINTS, {"nsamples": 3}),
        ("compute_occupancy", POINTS, {}),
    ],
)
def test_a_query_has_open3ds_answer(name, batch, options):
    expected = arrays(getattr(filled(Original), name)(Tensor(batch), **options))
    for given in Tensor(batch), batch, batch.astype(np.float64):
        assert_agree(arrays(getattr(filled(RaycastingScene), name)(given, **options)), expected)


def test_lists_are_open3ds_but_sorted():
    found, expected = (arrays(filled(kind).list_intersections(RAYS)) for kind in (RaycastingScene, Original))
    order = np.lexsort((expected["t_hit"], expected["ray_ids"]))
    assert_agree(found, {name: a if name == "ray_splits" else a[order] for name, a in expected.items()})


def test_closest_points_are_open3ds_but_for_ties():
    found, expected = (
        arrays(filled(kind).compute_closest_points(POINTS)) for kind in (RaycastingScene, Original)
    )
    assert_allclose(found["points"], expected["points"], rtol=0, atol=1e-4, strict=True)
    u, v = np.moveaxis(found["primitive_uvs"], -1, 0)
    is_within = np.minimum(np.minimum(u, v), 1 - u - v) > 1e-2
    assert is_within.sum() > 200
    assert_agree(*({name: a[is_within] for name, a in answer.items()} for answer in (found, expected)))


@pytest.mark.parametrize("name", ["compute_closest_points", "compute_distance", "compute_occupancy"])
def test_a_point_with_a_nan_has_open3ds_answer(name):
    points = np.float32([[np.nan] * 3])
    assert_agree(*(arrays(getattr(filled(kind), name)(points)) for kind in (RaycastingScene, Original)))


def test_a_repeated_face_counts_as_in_open3d():
    shapes = [(np.array([[-9, -9, 0], [9, -9, 0], [0, 9, 0]]), np.array([[0, 1, 2]] * 2))]
    found, expected = (filled(kind, shapes).count_intersections(RAYS) for kind in (RaycastingScene, Original))
    assert_array_equal(found.numpy(), expected.numpy())
    assert found.numpy().max() == 1


def test_cameras_are_open3ds():
    aimed = {"fov_deg": 70, "center": [0, 1, 0], "eye": Tensor([3.0, 2, 1]), "up": [0, 1, 1]}
    matrices = np.array([[9, 0, 2], [0, 8, 3], [0, 0, 1.0]]), placed([1, 2, 3], 0.5)
    not_rigid = matrices[0], np.diag([2, 3, 4, 0.0]) @ matrices[1]
    for arguments, named in ((), aimed), (aimed.values(), {}), (matrices, {}), (not_rigid, {}):
        found, expected = (
            arrays(kind.create_rays_pinhole(*arguments, **named, width_px=5, height_px=4))
            for kind in (RaycastingScene, Original)
        )
        assert_agree(found, expected)


def test_open3ds_meshes_and_tensors_are_taken():
    legacy = open3d.geometry.TriangleMesh.create_sphere()
    expected = raykiln.Mesh(np.asarray(legacy.vertices, np.float32), np.asarray(legacy.triangles)).all_hits(
        RAYS
    )
    tensor_mesh = open3d.t.geometry.TriangleMesh.from_legacy(legacy)
    for source in legacy, tensor_mesh:
        assert_same(raykiln.Mesh(source).all_hits(Tensor(RAYS)), expected)
    scene = RaycastingScene(nthreads=1, device=open3d.core.Device("CPU:0"))
    assert scene.cast_rays(RAYS)["geometry_ids"][0, 0] == scene.INVALID_ID == Original.INVALID_ID
    assert scene.add_triangles(open3d.t.geometry.TriangleMesh()) == 0
    assert scene.add_triangles(mesh=tensor_mesh) == 1
    assert_array_equal(scene.count_intersections(RAYS).numpy(), expected.count)


@pytest.mark.parametrize("is_built", [False, True])
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda scene: pickle.loads(pickle.dumps(scene))]
)
def test_a_duplicate_grows_on_its_own(duplicate, is_built):
    scene, expected = filled(RaycastingScene, SHAPES[:2]), filled(RaycastingScene, SHAPES[:2]).cast_rays(RAYS)
    if is_built:
        scene.cast_rays(RAYS)
    other = duplicate(scene)
    assert_agree(arrays(other.cast_rays(RAYS)), arrays(expected))
    assert other.add_triangles(*SHAPES[2]) == scene.add_triangles([], []) == 2
    assert_agree(arrays(other.cast_rays(RAYS)), arrays(filled(Original).cast_rays(RAYS)))
    assert_agree(arrays(scene.cast_rays(RAYS)), arrays(expected))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda scene: scene.cast_rays(POINTS), r"rays must have the shape \(..., 6\)"),
        (lambda scene: scene.compute_distance(RAYS), "query_points must have"),
        (lambda scene: scene.compute_occupancy(POINTS, nsamples=2), "must be odd"),
        (lambda scene: scene.add_triangles(cube()[0], [[0, 1, 8]]), "out of range"),
        (lambda _: RaycastingScene(device="SYCL:0"), "on the CPU"),
    ],
)
def test_a_mistake_raises_what_open3d_raises(call, cause):
    with pytest.raises(RuntimeError, match=cause):
        call(RaycastingScene())


def test_without_open3d_the_results_are_arrays():
    script = """
import sys, numpy, raykiln
assert "open3d" not in sys.modules
sys.modules["open3d"] = None
scene = raykiln.open3d.RaycastingScene()
scene.add_triangles([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])
depth = scene.cast_rays(scene.create_rays_pinhole(9, [0.2, 0.2, 0], [0.2, 0.2, 1], [0, 1, 0], 2, 1))["t_hit"]
assert type(depth) is numpy.ndarray and depth.tolist() == [[1, 1]], depth
"""
    subprocess.run([sys.executable, "-c", script], check=True)
