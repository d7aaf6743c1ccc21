"""Attributes are computed when they are read, and nobody can tell."""

import copy
import dataclasses
import pickle
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import pytest
import raykiln
from numpy.testing import assert_allclose, assert_array_equal
from shapes import DOWN, SURVEY, TRIANGLE, apply, assert_same, placed, random_rays, torus

VERTICES, FACES = torus()
NAMES = [field.name for field in dataclasses.fields(raykiln.Hits)]
QUERIES = {
    "closest_hit": lambda structure, rays, **options: structure.closest_hit(*rays, **options),
    "all_hits": lambda structure, rays, **options: structure.all_hits(*rays, **options),
    "closest_point": lambda structure, rays, **options: structure.closest_point(rays[0], **options),
}


def hierarchy():
    mesh = raykiln.Mesh(VERTICES, FACES, refit=True)
    inner = raykiln.Scene(mesh, [placed(angle=0.3), placed([0, 0, 1], scale=-0.5)], user_ids=[7, 9])
    return [mesh, inner, raykiln.Scene([inner, (mesh, placed([1, 0, 0]))])]


CHANGES = {
    "nothing": lambda _: None,
    "the mesh moves": lambda levels: levels[0].refit(VERTICES[:, ::-1]),
    "the instances move": lambda levels: levels[1].refit([placed(angle=2)] * 2),
    "compaction": lambda levels: (levels[2].compact(), levels[0].refit(VERTICES[:, ::-1])),
    "deletion": list.clear,
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("level", range(3))
@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_hits_describe_the_moment_of_their_query(query, level, change):
    levels, rays = hierarchy(), random_rays(200)
    expected, hits = query(levels[level], rays, columns=NAMES), query(levels[level], rays)
    some = hits[10:][::3]
    rays[0][:], rays[1][:] = 0, 0
    change(levels)
    assert_same(hits, expected)
    assert_same(some, expected[10::3])
    assert_same(hits[hits.hit], expected[expected.hit])


def test_hits_on_curves_and_moving_things_are_the_same_when_read_later():
    fixtures = Path(__file__).parents[2] / "raykiln/tests/files/fixtures/v1"
    for name in "curves", "mixed", "moving", "motion-matrices", "split":
        structure = raykiln.load(fixtures / f"{name}.rkas")
        starts, ends = np.random.default_rng(0).uniform(*structure.bounds, (2, 3000, 3))
        expected = structure.all_hits(starts, ends - starts, columns=NAMES)
        assert len(expected), name
        assert_same(structure.all_hits(starts, ends - starts), expected)


def test_only_what_is_read_or_asked_for_takes_memory():
    rays = random_rays(100_000)

    def bytes_a_ray(call):
        mesh = raykiln.Mesh(VERTICES, FACES)
        tracemalloc.start()
        try:
            call(mesh)
            return round(tracemalloc.get_traced_memory()[1] / 100_000)
        finally:
            tracemalloc.stop()

    assert bytes_a_ray(lambda mesh: mesh.closest_hit(*rays, columns=())) == 8
    assert bytes_a_ray(lambda mesh: mesh.closest_hit(*rays, columns=["normal"])) == 8 + 12
    unread = bytes_a_ray(lambda mesh: mesh.closest_hit(*rays))
    assert bytes_a_ray(lambda mesh: mesh.closest_hit(*rays).normal) == unread + 12


def test_large_results_that_come_and_go_keep_their_own_hits():
    mesh, batches = raykiln.Mesh(VERTICES, FACES), [random_rays(70_000, seed) for seed in range(3)]
    mesh.closest_hit(*batches[0])
    for hits, rays in [(mesh.closest_hit(*rays), rays) for rays in batches[1:]]:
        assert_same(hits, mesh.closest_hit(*rays, columns=NAMES))


def test_hits_do_not_keep_their_structure():
    mesh = raykiln.Mesh(*TRIANGLE)
    hits, alive = mesh.closest_hit([0.2, 0.2, 1], DOWN), weakref.ref(mesh)
    del mesh
    assert alive() is None
    assert hits.normal.tolist() == [0, 0, 1]


def test_hits_are_a_frozen_dataclass_of_arrays_that_stay_as_the_user_leaves_them():
    mesh, rays = raykiln.Mesh(VERTICES, FACES), random_rays(50)
    expected = mesh.all_hits(*rays, columns=NAMES)
    assert (
        set(vars(mesh.all_hits(*rays))) == set(dataclasses.asdict(mesh.all_hits(*rays))) == {*NAMES, "count"}
    )
    for duplicate in copy.copy, copy.deepcopy, dataclasses.replace, lambda h: pickle.loads(pickle.dumps(h)):
        assert_same(duplicate(mesh.all_hits(*rays))[2:], expected[2:])
    assert repr(mesh.all_hits(*rays)) == repr(expected)
    hits = mesh.closest_hit(*rays)
    hits.uv[:], hits.distance[:] = 5, 0
    assert (hits[3:].uv == 5).all()
    assert_array_equal(hits.hit, expected.count > 0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        hits.normal = 0


def test_a_result_of_few_columns_still_selects_and_pickles():
    hits = raykiln.Mesh(*TRIANGLE).closest_hit([[0.25, 0.5, 1], [9, 9, 9]], DOWN, columns="uv")
    assert pickle.loads(pickle.dumps(hits[hits.hit])).uv.tolist() == [[0.25, 0.5]]
    assert repr(hits[0]).startswith("Hits(distance=array(1.), uv=")


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (SURVEY, 1), (SURVEY, 1e-3), (0, 1e6)])
@pytest.mark.parametrize("is_placed", [False, True])
@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_a_bounce_never_hits_its_own_triangle(query, is_placed, offset, scale):
    matrix, (origins, directions) = placed(offset, 0.4, -scale), random_rays(5000)
    if is_placed:
        structure = raykiln.Scene(raykiln.Mesh(VERTICES, FACES), matrix)
    else:
        structure = raykiln.Mesh(apply(matrix, VERTICES), FACES)
    hits = query(structure, (apply(matrix, origins), directions @ matrix[:3, :3].T))
    hits = hits[hits.hit]
    onward = np.random.default_rng(0).normal(size=hits.point.shape)
    starts = hits.secondary_origin(onward)
    assert_allclose(starts, hits.point, rtol=0, atol=1e-3 * scale)
    assert not (structure.closest_hit(starts, onward).primitive == hits.primitive).any()
    back = np.where(hits.front_facing[:, None], hits.normal, -hits.normal)
    assert_array_equal(hits.secondary_origin(), hits.secondary_origin(back))


def test_a_bounce_needs_the_structure_as_it_was():
    mesh = raykiln.Mesh(*TRIANGLE, refit=True)
    hits = mesh.closest_hit([[0.2, 0.2, 1], [9, 9, 9]], DOWN)
    assert 0 < hits.secondary_origin()[0, 2] == -hits[0].secondary_origin(DOWN)[2] < 1e-6
    assert np.isnan(hits.secondary_origin()[1]).all()
    mesh.refit(TRIANGLE[0])
    with pytest.raises(raykiln.StateError, match="refitted"):
        hits.secondary_origin()
