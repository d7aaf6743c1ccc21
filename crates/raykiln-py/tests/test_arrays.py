from fractions import Fraction

import numpy as np
import pytest
import raykiln
from shapes import DOWN, TRIANGLE, assert_same, cube, random_rays, torus


def packed(array):
    records = np.zeros(len(array), dtype=[("flag", "u1"), ("values", array.dtype, 3)])
    records["values"] = array
    return records["values"]


LAYOUTS = {
    "lists": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(np.repeat(array, 2, axis=0), 3, axis=1)[::2, ::3],
    "reversed": lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": lambda array: np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape),
    "swapped": lambda array: array.astype(array.dtype.newbyteorder()),
    "unaligned": packed,
    "objects": lambda array: array.astype(object),
    "long": lambda array: array.astype(np.longdouble),
    "buffer": memoryview,
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_any_layout_gives_the_answer_of_a_contiguous_copy(layout):
    shape, rays = torus(), random_rays(500)
    plain, mesh = raykiln.Mesh(*shape), raykiln.Mesh(*map(layout, shape), refit=True)
    mesh.refit(layout(shape[0]))
    assert_same(mesh.all_hits(*map(layout, rays)), plain.all_hits(*rays))
    assert_same(mesh.closest_point(layout(rays[0])), plain.closest_point(rays[0]))


@pytest.mark.parametrize("dtype", np.typecodes["AllInteger"] + np.typecodes["Float"])
def test_any_real_dtype_works(dtype):
    vertices, faces = cube()
    mesh = raykiln.Mesh((2 * vertices + 2).astype(dtype), faces.astype(dtype))
    *ray, start, end = (np.array(value, dtype=dtype) for value in ([3, 3, 0], [0, 0, 1], 3, 9))
    assert mesh.closest_hit(*ray, min_distance=start, max_distance=end).distance == 4


def test_python_numbers_of_any_kind_work():
    assert (
        raykiln.Mesh(*TRIANGLE).closest_hit([Fraction(1, 4), 0.25, 2], DOWN, max_distance=10**30).distance
        == 2
    )


def test_masked_values_count_as_nan():
    origins = np.ma.masked_equal([[0, 0, 1], [0, 0, 9]], 9)
    assert raykiln.Mesh(*TRIANGLE).any_hit(origins, DOWN).tolist() == [True, False]


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, np.ndarray.tolist])
def test_rays_may_be_one_array(layout):
    mesh, rays = raykiln.Mesh(*torus()), np.hstack(random_rays(60)).reshape(3, 20, 6)
    assert_same(mesh.closest_hit(layout(rays)), mesh.closest_hit(rays[..., :3], rays[..., 3:]))
    assert_same(mesh.all_hits(layout(rays[:, ::3])), mesh.all_hits(rays[:, ::3, :3], rays[:, ::3, 3:]))


def test_one_array_may_be_given_twice():
    vectors = np.array([[0.25, 0.25, 0.25]])
    assert raykiln.Mesh(*cube()).closest_hit(vectors, vectors).distance == 3


def test_arguments_broadcast():
    mesh, (origins, directions) = raykiln.Mesh(*torus()), random_rays(7)
    origins, ends = origins[:5, None], np.array([0.5, 1, 2, 3])[:, None, None]
    hits = mesh.closest_hit(origins, directions, max_distance=ends)
    lists = mesh.all_hits(origins, directions, max_distance=ends)
    assert 0 < hits.hit.sum() < hits.hit.size
    for k, i, j in np.ndindex(4, 5, 7):
        ray, end = (origins[i, 0], directions[j]), ends[k, 0, 0]
        assert_same(hits[k, i, j], mesh.closest_hit(*ray, max_distance=end))
        assert_same(lists.of(k, i, j), mesh.all_hits(*ray, max_distance=end).of())


@pytest.mark.parametrize("shape", [(), (1,), (0,), (3,), (2, 0), (1, 1), (4, 3, 2)])
def test_leading_dimensions_carry_through(shape):
    scene, points = raykiln.Scene(raykiln.Mesh(*cube())), np.broadcast_to(0.5, (*shape, 3))
    for hits in scene.closest_hit(points, DOWN), scene.closest_point(points):
        assert hits.distance.shape == hits.primitive.shape == hits.instance.shape == shape
        assert (hits.uv.shape, hits.instance_path.shape) == ((*shape, 2), (*shape, 1))
        assert hits.normal.shape == hits.point.shape == hits[..., None].point[..., 0, :].shape == (*shape, 3)
    assert scene.any_hit(points, DOWN).shape == scene.all_hits(points, DOWN).count.shape == shape
    assert scene.contains(points).shape == scene.signed_distance(points).shape == shape


def test_a_mesh_keeps_no_reference_to_its_arrays():
    vertices, faces = cube()
    mesh = raykiln.Mesh(vertices, faces.astype(np.uint32, copy=False), refit=True)
    vertices[:], faces[:] = 0, 0
    assert mesh.contains([0.5] * 3)
    mesh.refit(cube()[0] + 1)
    assert mesh.contains([1.5] * 3)


V, F = TRIANGLE
MESH, P = raykiln.Mesh(V, F, refit=True), [0, 0, 1]
MISTAKES = [
    (lambda: raykiln.Mesh([[0, 0], [1, 0], [0, 1]], F), ValueError, r"vertices .* \(n, 3\), not \(3, 2\)"),
    (lambda: raykiln.Mesh([[0, 0, 0], [1, 0]], F), ValueError, "vertices is not a regular array"),
    (lambda: raykiln.Mesh(None, F), TypeError, "vertices must hold real numbers, not NoneType"),
    (lambda: raykiln.Mesh("bunny.ply", F), TypeError, "vertices must hold real numbers"),
    (lambda: raykiln.Mesh(np.array(V) * 1j, F), TypeError, "not complex128"),
    (lambda: raykiln.Mesh(V, [[0, 1, 2, 0]]), ValueError, r"faces .* not \(1, 4\)"),
    (lambda: raykiln.Mesh(V, [0, 1, 2]), ValueError, r"faces .* not \(3,\)"),
    (lambda: raykiln.Mesh(V, [[True, False, True]]), TypeError, "not bool"),
    (lambda: raykiln.Mesh(V, [[0, 1, 2], [0, 1, 3]]), ValueError, "face 1 names vertex 3.* 3 vertices"),
    (lambda: raykiln.Mesh(V, [[0, 1, 2**32 + 2]]), ValueError, "vertex 4294967298"),
    (lambda: raykiln.Mesh(V, [[0, 1, -1]]), ValueError, "vertex -1, which is negative"),
    (lambda: raykiln.Mesh(V, [[0, 1, 1.5]]), ValueError, "not a whole number"),
    (lambda: raykiln.Mesh(V, [[0, 1, np.nan]]), ValueError, "not a whole number"),
    (lambda: raykiln.Mesh(V, F, prefer="speed"), ValueError, "prefer must be .* not 'speed'"),
    (lambda: raykiln.Mesh(V, F, refit="trace"), TypeError, "refit must be True or False"),
    (lambda: raykiln.Mesh(V, F).refit(V), raykiln.StateError, "without refit=True"),
    (lambda: MESH.refit(V + V), ValueError, "built with 3, given 6"),
    (lambda: MESH.closest_hit([0, 0], DOWN), ValueError, r"origins .* not \(2,\)"),
    (lambda: raykiln.Mesh(V), TypeError, "vertices and faces, .* not only a list"),
    (lambda: MESH.closest_hit(P), ValueError, r"\(..., 6\) if there are no directions, not \(3,\)"),
    (lambda: MESH.closest_hit(P, P, cull=True), ValueError, "cull must be"),
    (lambda: MESH.closest_hit(P, P, columns=["depth"]), ValueError, "no column 'depth'"),
    (lambda: MESH.closest_hit(P, P, columns=["uv"]).normal, AttributeError, "not among the columns"),
    (lambda: MESH.closest_hit(P, P).secondary_origin([P, P]), ValueError, r"toward has the shape \(2, 3\)"),
    (lambda: MESH.interpolate(MESH.closest_hit(P, P), [1, 2]), ValueError, "2 rows, but .* 3 vertices"),
    (lambda: raykiln.Scene(MESH).interpolate(MESH.closest_hit(P, P), V), ValueError, "not hits of"),
    (lambda: raykiln.Scene(MESH, user_ids=[1, 2]), ValueError, "user_ids has the shape"),
    (lambda: raykiln.pinhole_rays(4, 3, eye=P), TypeError, "either by eye and target"),
    (lambda: raykiln.pinhole_rays(4, 0, eye=P, target=V[1]), ValueError, "height must be at least 1"),
    (lambda: raykiln.pinhole_rays(4, 3, eye=P, target=P), ValueError, "must differ"),
    (lambda: raykiln.pinhole_rays(4, 3, eye=P, target=V[0]), ValueError, "up must not be"),
    (lambda: raykiln.pinhole_rays(4, 3, eye=P, target=V[1], fov=180), ValueError, "fov must be"),
    (lambda: raykiln.pinhole_rays(4, 3, extrinsics=np.zeros((3, 4))), ValueError, "singular"),
    (lambda: raykiln.lidar_rays([[0]], [0]), ValueError, "elevations must be a list"),
    (lambda: raykiln.lidar_rays([0], [np.nan]), ValueError, "azimuths must be finite"),
    (lambda: MESH.closest_hit(P, 1), ValueError, r"directions .* not \(\)"),
    (lambda: MESH.any_hit([P] * 2, [P] * 3), ValueError, r"origins \(2,\), directions \(3,\)"),
    (lambda: MESH.all_hits([P] * 2, P, max_distance=[1, 2, 3]), ValueError, r"max_distance \(3,\)"),
    (
        lambda: MESH.closest_hit(P, P, min_distance=[np.nan, -1]),
        ValueError,
        "min_distance must not be negative",
    ),
    (lambda: MESH.closest_hit(P, P, max_distance=None), TypeError, "max_distance must hold real numbers"),
    (lambda: MESH.closest_hit(P, P, max_distance=10**400), ValueError, "too large"),
    (lambda: MESH.closest_point(P, max_distance=-1), ValueError, "max_distance must not be negative"),
    (lambda: MESH.contains(P, fill_rule="odd"), ValueError, "fill_rule must be"),
    (lambda: MESH.contains(P, threads=0), ValueError, "threads must be at least 1"),
    (lambda: MESH.contains(P, threads=1.5), TypeError, "threads must be an integer"),
    (lambda: MESH.closest_hit(np.broadcast_to(0.0, (2**55, 3)), P), MemoryError, "allocate"),
    (lambda: MESH.all_hits([P] * 2, P).of(0, 0), IndexError, "need 1 indices, not 2"),
    (lambda: list(MESH.closest_hit(P, P)), TypeError, "unsized"),
    (lambda: raykiln.Scene(3), TypeError, "instances must be"),
    (lambda: raykiln.Scene([MESH, (V, F)]), TypeError, "instance 1 must be"),
    (lambda: raykiln.Scene([MESH, (MESH, np.eye(3))]), ValueError, r"instance 1 must be 4 x 4 .* \(3, 3\)"),
    (lambda: raykiln.Scene(MESH, np.ones((4, 4))), ValueError, "last column"),
    (
        lambda: raykiln.Scene([MESH], [np.eye(4)] * 2),
        ValueError,
        "transforms is 2, but that of instances is 1",
    ),
    (lambda: raykiln.Scene([(MESH, np.eye(4))], [np.eye(4)]), ValueError, "given twice"),
    (lambda: raykiln.Scene(MESH).refit([np.eye(4)] * 2), ValueError, "transforms is 2"),
    (lambda: raykiln.Scene([MESH] * 3).refit(np.eye(4)), ValueError, "is 1, but that of instances is 3"),
    (lambda: raykiln.Scene(MESH, refit=False).refit(), raykiln.StateError, "without refit=True"),
]


@pytest.mark.parametrize(("call", "kind", "cause"), MISTAKES, ids=[cause for _, _, cause in MISTAKES])
def test_a_mistake_names_its_cause(call, kind, cause):
    with pytest.raises(kind, match=cause):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: MESH.closest_hit(P, DOWN, 40),
        lambda: MESH.any_hit(P, DOWN, 40),
        lambda: MESH.all_hits(P, DOWN, 40),
        lambda: MESH.closest_point(P, 40),
        lambda: MESH.signed_distance(P, 40),
        lambda: raykiln.Mesh(V, F, True),
        lambda: raykiln.Scene(MESH, None, True),
        lambda: raykiln.load("mesh.obj", True),
    ],
)
def test_an_option_must_be_named(call):
    with pytest.raises(TypeError, match="positional argument"):
        call()
