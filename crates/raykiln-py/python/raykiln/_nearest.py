"""trimesh's closest points, with raykiln finding the faces that it has to try."""

from __future__ import annotations

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any, Callable

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._mesh import Mesh

if TYPE_CHECKING:
    from trimesh import Trimesh

Nearest = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]

# The points of one pass, which bounds the memory for their faces.
_CHUNK = 16384
# This share of the coordinates covers their rounding to 32 bits.
_ROUNDING = 1e-6
# Squared distances and cosines that agree to this share differ only by rounding in doubles.
_NOISE = 1e-11
# Up to so many faces, trimesh is quick enough to settle the ties that its rule leaves to chance.
_SMALL_MESH = 4096


def closest_points(
    source: Trimesh, mesh: Mesh, points: NDArray[np.float64], by_trimesh: Callable[..., Nearest]
) -> Nearest:
    """What `by_trimesh(source, points)` returns, given the `mesh` of the source and at least one point."""
    chunks = [
        _choose(source, mesh, points[start : start + _CHUNK]) for start in range(0, len(points), _CHUNK)
    ]
    closest, distances, faces, is_by_chance = map(np.concatenate, zip(*chunks))
    # A NaN, or a mesh with nothing finite, gets trimesh's answer or its error.
    is_left = np.isnan(distances)
    if len(mesh.faces) <= _SMALL_MESH and all(map(importlib.util.find_spec, ["rtree", "scipy"])):
        is_left |= is_by_chance
    if is_left.any():
        closest[is_left], distances[is_left], faces[is_left] = by_trimesh(source, points[is_left])
    return closest, distances, faces


def _choose(source: Trimesh, mesh: Mesh, points: NDArray[np.float64]) -> tuple[NDArray[Any], ...]:
    """The closest point, its distance and its face, and whether trimesh could have chosen another face.

    Of the two nearest faces, if they are tied, trimesh takes the one that most directly faces the point.
    Where several could be the second, as around a vertex, it takes whichever its sort has put there.
    """
    trimesh: Any = importlib.import_module("trimesh")
    tolerance = trimesh.tol.merge
    point, face = _candidates(mesh, points, tolerance)
    with np.errstate(invalid="ignore", divide="ignore"):
        on_face = trimesh.triangles.closest_point(mesh.vertices[mesh.faces[face]], points[point])
        away = points[point] - on_face
        squared = trimesh.util.diagonal_dot(away, away)
        cosine = np.nan_to_num((source.face_normals[face] * away).sum(axis=1) / np.sqrt(squared))

    def least(values: NDArray[np.float64], among: NDArray[np.bool_]) -> NDArray[np.float64]:
        """For each candidate, the least value `among` those of its point."""
        lows = np.full(len(points), np.inf)
        np.minimum.at(lows, point[among], values[among])
        return lows[point]

    def first(among: NDArray[np.bool_]) -> NDArray[np.intp]:
        rows = np.flatnonzero(among)
        return np.compress(np.diff(point[rows], prepend=-1) != 0, rows)

    is_other = np.isfinite(squared)
    nearest = least(squared, is_other)
    is_contender = np.zeros(len(point), dtype=bool)
    is_contender[first(squared == nearest)] = True
    is_other &= ~is_contender
    second = least(squared, is_other)
    # On the surface there is no direction to go by, so there only the distance counts.
    is_off_surface = nearest > tolerance
    is_tied = np.where(is_off_surface, second < nearest + tolerance, second <= nearest * (1 + _NOISE))
    is_contender |= is_other & is_tied & (squared <= second * (1 + _NOISE))
    score = np.where(is_off_surface, -cosine, 0)
    is_best = is_contender & (score <= least(score, is_contender) + _NOISE)
    rows = first(is_best)

    closest, distances = np.full((len(points), 3), np.nan), np.full(len(points), np.nan)
    faces, found = np.zeros(len(points), dtype=np.int64), point[rows]
    closest[found], distances[found], faces[found] = on_face[rows], np.sqrt(squared[rows]), face[rows]
    contenders, best = (np.bincount(point[among], minlength=len(points)) for among in (is_contender, is_best))
    return closest, distances, faces, (contenders > 2) | (best > 1)


def _candidates(
    mesh: Mesh, points: NDArray[np.float64], tolerance: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Pairs of a point and each face whose squared distance from it is within `tolerance` of the least."""
    nearest = mesh.closest_point(points, columns=["primitive"])
    # The size of the whole mesh would do, but one stray face would then bring every face within reach.
    corners = mesh.vertices[mesh.faces[nearest.primitive]] - mesh._native.origin
    reach = nearest.distance + (nearest.distance + abs(corners).max(axis=(1, 2))) * _ROUNDING
    reach[~nearest.hit] = 0
    radii = np.where(reach**2 > tolerance, np.sqrt(reach**2 + tolerance), reach)
    return _core.faces_within(mesh._native, (points, radii, None))
