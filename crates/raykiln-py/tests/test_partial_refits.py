"""A refit of some vertices or instances gives what a new build gives, and reads only those."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
import raykiln
from numpy.testing import assert_allclose, assert_array_equal
from shapes import DOWN, SURVEY, TRIANGLE, assert_same, cube, placed, random_rays, torus

VERTICES, FACES = torus()
ORIGINS, DIRECTIONS = random_rays(400)


def reloaded(structure, folder):
    structure.save(folder / "saved.rkas")
    return raykiln.load(folder / "saved.rkas")


ROUTES = {
    "built": lambda structure, _: structure,
    "compacted": lambda structure, _: structure.compact() or structure,
    "copied": lambda structure, _: structure.copy(),
    "pickled": lambda structure, _: pickle.loads(pickle.dumps(structure)),
    "saved": reloaded,
}


def assert_alike(found, expected, offset=0):
    """The two may have different origins, and so round differently."""
    found, expected = (each.closest_hit(ORIGINS + offset, DIRECTIONS) for each in (found, expected))
    assert expected.hit.sum() > 20
    assert_array_equal(found.instance_path, expected.instance_path)
    assert_allclose(found.distance, expected.distance, rtol=0, atol=1e-4)


def scattered(random, count, offset=0):
    return np.array([placed(random.uniform(-2, 2, 3) + offset, random.random(), 0.4) for _ in range(count)])


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize("offset", [0, SURVEY], ids=["near", "survey"])
def test_some_vertices_move(route, offset, tmp_path):
    random, vertices = np.random.default_rng(0), VERTICES + offset
    mesh = route(raykiln.Mesh(vertices, FACES, refit=True), tmp_path)
    for indices in (
        [5],
        slice(40, 90),
        range(200, 100, -3),
        random.permutation(288)[:200],
        np.uint8([9, 0]),
        [],
    ):
        vertices[indices] += random.normal(scale=0.2, size=vertices[indices].shape)
        mesh.refit(vertices[indices], indices=indices)
        assert_alike(mesh, raykiln.Mesh(vertices, FACES), offset)
        assert_allclose(mesh.vertices, vertices, rtol=0, atol=1e-6)
    assert mesh.refit([[np.nan] * 3], indices=3).inactive == 6


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize("offset", [0, SURVEY], ids=["near", "survey"])
def test_some_instances_move(route, offset, tmp_path):
    random, meshes = np.random.default_rng(0), [raykiln.Mesh(VERTICES, FACES), raykiln.Mesh(*cube())] * 20
    transforms, masks = scattered(random, 40, offset), np.arange(40) % 3 + 1
    scene = route(raykiln.Scene(meshes, transforms, masks=masks, user_ids=np.arange(40) * 7), tmp_path)
    assert scene.refit(placed(scale=0), instances=3).inactive == 1
    for numbers in [3], [39, 0, 1], np.arange(30), [7, 7], []:
        rows = scattered(random, len(numbers), offset)
        transforms[numbers] = rows.reshape(-1, 4, 4)
        assert scene.refit(rows, instances=numbers).inactive == 0
        assert_alike(scene, raykiln.Scene(meshes, transforms), offset)
        assert_allclose(scene.transforms, transforms, rtol=0, atol=1e-6)
    hits = scene.all_hits(ORIGINS + offset, DIRECTIONS, mask=2)
    assert (masks[hits.instance] & 2).all() and (hits.user_id == 7 * hits.instance).all()
    assert_alike(route(scene, tmp_path), scene, offset)


def test_the_report_and_the_hits_are_those_of_a_whole_refit():
    random = np.random.default_rng(0)
    transforms = scattered(random, 200)
    part = raykiln.Scene(raykiln.Mesh(*cube()), transforms)
    whole, transforms[:20] = part.copy(), scattered(random, 20)
    found, expected = part.refit(transforms[:20], instances=slice(20)), whole.refit(transforms)
    assert found.degradation == pytest.approx(expected.degradation, rel=1e-5) and found.degradation > 1.05
    assert_same(part.all_hits(ORIGINS, DIRECTIONS), whole.all_hits(ORIGINS, DIRECTIONS))


def test_what_moves_far_away_bit_by_bit_keeps_its_precision():
    mesh, transforms = (
        raykiln.Mesh(VERTICES, FACES, refit=True),
        scattered(np.random.default_rng(0), 8, SURVEY),
    )
    scene = raykiln.Scene([raykiln.Mesh(VERTICES, FACES)] * 8)
    for part in range(4):
        mesh.refit((VERTICES + SURVEY)[part::4], indices=slice(part, None, 4))
        scene.refit(transforms[part::4], instances=slice(part, None, 4))
    assert_alike(mesh, raykiln.Mesh(VERTICES + SURVEY, FACES), SURVEY)
    assert_alike(scene, raykiln.Scene(scene.children, transforms), SURVEY)


@pytest.mark.parametrize("compacts", [False, True])
@pytest.mark.parametrize("shift", [0, 40], ids=["same origin", "new origin"])
def test_scenes_catch_up_with_the_children_that_changed(shift, compacts):
    random, meshes = np.random.default_rng(0), [raykiln.Mesh(*cube(), refit=True) for _ in range(10)]
    inner = raykiln.Scene(meshes * 3, scattered(random, 30) @ np.diag([3, 3, 3, 1]))
    outer = raykiln.Scene([inner, *meshes], scattered(random, 11))
    for step in range(4):
        moved = meshes[step]
        if compacts:
            moved.compact()
        moved.refit(cube()[0] * 1.5 + shift)
        meshes[9].refit([random.random(3)], indices=[7])
        for stale in outer.refit, lambda: inner.any_hit(ORIGINS, DIRECTIONS):
            with pytest.raises(raykiln.StateError, match="stale"):
                stale()
        inner.refit(scattered(random, 1), instances=[15]) if step % 2 else inner.refit()
        outer.refit()
        expected = raykiln.Scene([raykiln.Scene(meshes * 3, inner.transforms), *meshes], outer.transforms)
        assert_alike(outer, expected)
        centre = outer.transforms[1 + step] @ [*[0.75 + shift] * 3, 1]
        assert outer.contains(centre[:3])


def test_arrays_and_copies_from_before_a_refit_stay_as_they_were():
    mesh = raykiln.Mesh(*TRIANGLE, refit=True)
    scene = raykiln.Scene([mesh] * 3)
    kept, row, twin, other = mesh.vertices, scene.transforms[1], copy.copy(mesh), scene.copy()
    mesh.refit([[0, 0, 5]], indices=[0])
    scene.refit(placed([1, 2, 3]), instances=1)
    assert kept.tolist() == twin.vertices.tolist() == TRIANGLE[0]
    assert_array_equal([row, other.transforms[1]], [np.eye(4)] * 2)


@pytest.mark.parametrize(
    ("numbers", "error", "cause"),
    [
        ([0, 3], ValueError, "holds 3, which is out of range for 3"),
        ([-1, 0], ValueError, "holds -1"),
        ([0], ValueError, "a number for each of 2 rows"),
        ([[0, 1]], ValueError, "a number for each of 2 rows"),
        ([0.0, 1.0], TypeError, "integers"),
        ([True, False], TypeError, "not bool"),
    ],
)
def test_wrong_numbers_change_nothing(numbers, error, cause):
    mesh = raykiln.Mesh(*TRIANGLE, refit=True)
    scene = raykiln.Scene([mesh] * 3)
    with pytest.raises(error, match=cause):
        mesh.refit(np.ones((2, 3)), indices=numbers)
    with pytest.raises(error, match=cause):
        scene.refit([placed([0, 0, 1])] * 2, instances=numbers)
    assert scene.all_hits([0.2, 0.2, 4], DOWN).distance.tolist() == [4] * 3


def test_a_small_change_makes_no_large_array_and_visits_no_other_child(monkeypatch):
    sheet = raykiln.Mesh(*torus(300, 200), refit=True)
    others = [raykiln.Mesh(*TRIANGLE) for _ in range(100)]
    scene = raykiln.Scene([sheet, *others * 500])
    for other in others:
        monkeypatch.setattr(other, "_current", None)

    def frame():
        sheet.refit(sheet.vertices[:9] * 1.01, indices=range(9))
        scene.refit()
        scene.refit(scene.transforms[[5, 7]] @ placed([1, 0, 0]), instances=[5, 7])
        assert scene.closest_hit([2, 0, 5], DOWN).instance == 0

    frame()
    tracemalloc.start()
    try:
        frame()
        assert tracemalloc.get_traced_memory()[1] < 20_000
    finally:
        tracemalloc.stop()
