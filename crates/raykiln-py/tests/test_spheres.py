"""Spheres, against their formula in doubles."""

from __future__ import annotations

import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import raykiln
from numpy.typing import NDArray

SURVEY = np.array([612_345.25, 4_187_654.5, 100.0])


def cloud(seed: int, shift: Any = 0.0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    random = np.random.default_rng(seed)
    return random.uniform(-1, 1, (60, 3)) + shift, random.uniform(0.05, 0.3, 60)


def assert_holds(structure: raykiln.Structure, centres: NDArray[Any], radii: NDArray[Any]) -> None:
    random = np.random.default_rng(9)
    origins = np.median(centres, axis=0) + random.uniform(-1, 1, (400, 3))
    directions = random.normal(size=(400, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    apart = centres - origins[:, np.newaxis]
    along = np.einsum("rsc,rc->rs", apart, directions)
    with np.errstate(invalid="ignore"):
        half = np.sqrt(radii**2 - (apart**2).sum(axis=2) + along**2)
    ends = np.concatenate([along - half, along + half], axis=1)
    ends = np.where(ends >= 0, ends, np.inf)

    hits = structure.closest_hit(origins, directions)
    np.testing.assert_allclose(hits.distance, ends.min(axis=1), atol=1e-4)
    found, first = hits[hits.hit], ends.argmin(axis=1)[hits.hit]
    assert (found.primitive == first % len(radii)).all()
    assert (found.front_facing == (first < len(radii))).all()
    assert found.front_facing.sum() > 50
    assert (~found.front_facing).sum() > 20
    outward = (found.point - centres[found.primitive]) / radii[found.primitive, np.newaxis]
    np.testing.assert_allclose(found.normal, outward, atol=1e-4)
    assert (structure.count_hits(origins, directions) == np.isfinite(ends).sum(axis=1)).all()

    heights = np.linalg.norm(apart, axis=2) - radii
    np.testing.assert_allclose(structure.closest_point(origins).distance, abs(heights).min(axis=1), atol=1e-5)
    assert (structure.contains(origins) == (heights < 0).any(axis=1)).all()
    assert ((structure.signed_distance(origins) < 0) == (heights < 0).any(axis=1)).all()


@pytest.mark.parametrize("shift", [0.0, SURVEY])
def test_queries_follow_the_formula_in_every_form(shift: Any, tmp_path: Path) -> None:
    centres, radii = cloud(1, shift)
    spheres = raykiln.Spheres(centres, radii)
    spheres.save(tmp_path / "spheres.rkas")
    loaded = raykiln.load(tmp_path / "spheres.rkas")
    assert isinstance(loaded, raykiln.Spheres)
    np.testing.assert_allclose(loaded.centres, centres, atol=1e-6, rtol=0)
    np.testing.assert_allclose(loaded.radii, radii, atol=1e-6)
    spheres.compact()
    for form in [
        spheres,
        loaded,
        spheres.copy(),
        pickle.loads(pickle.dumps(spheres)),
        raykiln.Scene(spheres),
    ]:
        assert_holds(form, centres, radii)


def test_refits_move_all_or_some_and_keep_the_radii_unless_given() -> None:
    spheres = raykiln.Spheres(*cloud(1), refit=True)
    scene, before, radii = raykiln.Scene(spheres), spheres.centres, cloud(1)[1]
    centres, others = cloud(2, SURVEY)
    spheres.refit(centres)
    assert_holds(spheres, centres, radii)
    some = [3, 4, 40]
    centres[some], radii[some] = cloud(3, SURVEY)[0][some], others[some]
    spheres.refit(centres[some], radii[some], indices=some)
    with pytest.raises(raykiln.StateError, match="stale"):
        scene.any_hit([0, 0, 0], [0, 0, 1])
    scene.refit()
    assert_holds(scene, centres, radii)
    assert (spheres.radii == radii).all()
    assert (before == cloud(1)[0]).all()


def test_a_hit_has_its_spheres_value_and_an_origin_for_the_next_ray() -> None:
    spheres = raykiln.Spheres([[0, 0, 0], [3, 0, 0], [np.nan, 0, 0]], 1)
    hits = spheres.closest_hit([[3.3, 0.1, 5], [9, 9, 9]], [0, 0, -1])
    np.testing.assert_equal(spheres.interpolate(hits, [10, 20, 30]), [20, np.nan])
    for toward, count in [([0, 0, 1], 0), ([0, 0, -1], 1)]:
        assert spheres.count_hits(hits.secondary_origin(toward)[0], toward) == count
    assert (spheres.inactive, repr(spheres)) == (1, "<raykiln.Spheres of 3 spheres>")
    assert not raykiln.Spheres([], []).any_hit([0, 0, 0], [0, 0, 1])


def test_wrong_arguments_are_named() -> None:
    with pytest.raises(ValueError, match=r"centres must have the shape \(n, 3\)"):
        raykiln.Spheres([[0, 0]], 1)
    with pytest.raises(ValueError, match="the number of centres is 1"):
        raykiln.Spheres([[0, 0, 0]], [1, 2])
    with pytest.raises(ValueError, match="radii must not be negative"):
        raykiln.Spheres([[0, 0, 0]], -1)
    with pytest.raises(raykiln.StateError, match="refit=True"):
        raykiln.Spheres([[0, 0, 0]], 1).refit([[1, 1, 1]])
    with pytest.raises(ValueError, match="cannot change the number of spheres"):
        raykiln.Spheres([[0, 0, 0]], 1, refit=True).refit(np.zeros((2, 3)))


@pytest.mark.parametrize("some", [None, [0, 1, 2]])
def test_a_saved_scene_keeps_the_masks_of_inactive_instances(tmp_path: Path, some: Any) -> None:
    flat, masks = np.diag([0, 0, 0, 1.0]), [2, 0, 0]
    raykiln.Scene(raykiln.Spheres([[0, 0, 0]], 1), [flat, flat, np.eye(4)], masks=masks).save(
        tmp_path / "s.rkas"
    )
    scene: Any = raykiln.load(tmp_path / "s.rkas")
    scene.refit([np.eye(4)] * 3, instances=some)
    assert [bool(scene.any_hit([0, 0, 5, 0, 0, -1], mask=mask)) for mask in (1, 2)] == [False, True]
    with pytest.raises(TypeError, match="flatnonzero"):
        scene.refit([np.eye(4)], instances=[False, True, False])
