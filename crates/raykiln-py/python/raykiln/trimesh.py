"""raykiln as trimesh's ray engine. After `install`, this module stands in for `trimesh.ray.ray_pyembree`."""

from __future__ import annotations

import functools
import importlib
import math
import sys
import threading
from typing import TYPE_CHECKING, Any, Callable, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core, _nearest
from ._mesh import Mesh

if TYPE_CHECKING:
    from trimesh import Trimesh

__all__ = ["RayMeshIntersector", "install"]

# The degradation of a refitted mesh from which building it again pays.
_REBUILD_FROM = 1.5
# Both of trimesh's engines make one hit of those that are this close. A mesh smaller than 1 scales it.
_SAME_PLACE = 1e-8
# Of a mesh's size, this is more than 32-bit rounding can part two hits at one place by.
_NEAR = 1e-3


def install() -> None:
    """Make raykiln the ray engine of every `Trimesh` that is made from now on, with or without embreex.

    Their `nearest`, and the functions of `trimesh.proximity`, then use raykiln too. A `closest_point` that
    was imported by name before stays trimesh's own. Around a vertex of a mesh of over 4,096 faces, raykiln
    takes the tied face that faces the point most directly, where trimesh compares only two of them.

    Meshes with `use_embree=False` keep trimesh's own engine. For a mesh that already exists, write
    `mesh.ray = raykiln.trimesh.RayMeshIntersector(mesh)`.
    """
    ray: Any = importlib.import_module("trimesh.ray")
    ray.ray_pyembree = sys.modules["trimesh.ray.ray_pyembree"] = sys.modules[__name__]
    ray.has_embree = True
    # All other queries of proximity call this one, by its name in its module.
    proximity: Any = importlib.import_module("trimesh.proximity")
    if not hasattr(proximity.closest_point, "_uses_raykiln"):
        proximity.closest_point = _sped_up(proximity.closest_point)


def _sped_up(by_trimesh: Callable[..., _nearest.Nearest]) -> Callable[..., _nearest.Nearest]:
    @functools.wraps(by_trimesh)
    def closest_point(mesh: Trimesh, points: ArrayLike) -> _nearest.Nearest:
        engine, array = getattr(mesh, "ray", None), np.asarray(points, dtype=np.float64)
        is_ours = isinstance(engine, RayMeshIntersector) and engine.mesh is mesh
        if not is_ours or array.shape[1:] != (3,) or not len(array) or not len(mesh.faces):
            return by_trimesh(mesh, points)
        return _nearest.closest_points(mesh, cast(RayMeshIntersector, engine)._current(), array, by_trimesh)

    vars(closest_point)["_uses_raykiln"] = True
    return closest_point


class _Built(NamedTuple):
    """A structure, and the state of the trimesh that it matches."""

    key: int
    structure: Mesh


class RayMeshIntersector:
    """The ray queries of a `Trimesh`, with the interface of trimesh's class for Embree.

    It builds at the first query, and follows changes to the mesh: by a refit if only vertices have moved,
    until that has degraded it by 1.5.

    Args:
        geometry: The mesh.
        scale_to_box: Has no effect, as raykiln is equally precise at any ordinary scale.
    """

    def __init__(self, geometry: Trimesh, scale_to_box: bool = True) -> None:
        self.mesh = geometry
        self._scale_to_box = scale_to_box
        self._built: _Built | None = None
        # None until a query needs to know. It is kept until the faces change.
        self._is_closed: bool | None = None
        self._updating = threading.Lock()

    def _current(self) -> Mesh:
        built = self._built
        if built is not None and built.key == hash(self.mesh):
            return built.structure
        with self._updating:
            if self._built is None or self._built.key != hash(self.mesh):
                # If the update is interrupted, no structure is left with a key that it does not match.
                old, self._built = self._built, None
                self._built = _Built(hash(self.mesh), self._update(old and old.structure))
            return self._built.structure

    def _update(self, old: Mesh | None) -> Mesh:
        vertices, faces = _arguments.mesh(self.mesh.vertices, self.mesh.faces)
        if old is None or len(old.vertices) != len(vertices) or not np.array_equal(old.faces, faces):
            self._is_closed = None
        elif old.refit(vertices).degradation < _REBUILD_FROM:
            return old
        return Mesh(vertices, faces, refit=True)

    def intersects_location(
        self, ray_origins: ArrayLike, ray_directions: ArrayLike, multiple_hits: bool = True
    ) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
        """Return the location, the ray and the face of each hit, in the order of `intersects_id`; no cap."""
        faces, rays, locations = self.intersects_id(
            ray_origins, ray_directions, multiple_hits, max_hits=None, return_locations=True
        )
        return locations, rays, faces

    def intersects_id(
        self,
        ray_origins: ArrayLike,
        ray_directions: ArrayLike,
        multiple_hits: bool = True,
        max_hits: int | None = 100,
        return_locations: bool = False,
    ) -> tuple[NDArray[Any], ...]:
        """Return the face and the ray of each hit: all first hits by ray, then all second hits, and so on.

        Faces that lie on top of each other, as in a double-sided mesh, give one hit. Hits that are more than
        1e-8 apart are each listed.

        Args:
            ray_origins: (n, 3).
            ray_directions: (n, 3).
            multiple_hits: If false, only first hits are found.
            max_hits: The most hits of one ray, or None for all.
            return_locations: Adds the (m, 3) locations, which are taken in doubles on each face's plane.
        """
        rays, mesh = _rays(ray_origins, ray_directions), self._current()
        columns = "primitive", "distance"
        if multiple_hits:
            table, _ = _core.all_hits(mesh._native, rays, columns, False, None)
            distinct, count = _distinct(mesh, rays, table)
            index_ray, rows = _by_depth(count, max_hits)
            rows = rows if distinct is None else distinct[rows]
        else:
            table, _ = _core.closest_hit(mesh._native, rays, columns, None)
            index_ray = rows = np.flatnonzero(table["primitive"] >= 0).astype(np.int64, copy=False)
        index_tri = table["primitive"][rows]
        if not return_locations:
            return index_tri, index_ray
        hits = index_ray, index_tri, table["distance"][rows]
        return index_tri, index_ray, _core.refined_points(mesh.vertices, mesh.faces, rays, hits)

    def intersects_first(self, ray_origins: ArrayLike, ray_directions: ArrayLike) -> NDArray[np.int32]:
        """Return the first face that each ray hits, or -1."""
        rays, mesh = _rays(ray_origins, ray_directions), self._current()
        return _core.closest_hit(mesh._native, rays, ["primitive_ids"], None)[0]["primitive_ids"].view(
            np.int32
        )

    def intersects_any(self, ray_origins: ArrayLike, ray_directions: ArrayLike) -> NDArray[np.bool_]:
        """Return whether each ray hits the mesh."""
        rays, mesh = _rays(ray_origins, ray_directions), self._current()
        return _core.any_hit(mesh._native, rays, None)

    def contains_points(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Return whether each of (n, 3) points is inside the mesh.

        For a watertight mesh this is exact, with the surface inside. Others get trimesh's vote among rays.
        """
        positions = _arguments.vectors("points", points)
        if positions.ndim != 2:
            raise ValueError("points must be (n,3)")
        mesh = self._current()
        if self._is_closed is None:
            self._is_closed = len(mesh.faces) == 0 or (self.mesh.is_watertight and not _is_doubled(mesh))
        if self._is_closed:
            return mesh.contains(positions)
        # trimesh's vote among several rays forgives small holes, which a single exact line cannot.
        vote = importlib.import_module("trimesh.ray.ray_util").contains_points
        return np.asarray(vote(self, positions))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.mesh, self._scale_to_box)

    def __deepcopy__(self, memo: object) -> RayMeshIntersector:
        return type(self)(self.mesh, self._scale_to_box)


def _is_doubled(mesh: Mesh) -> bool:
    """Whether every vertex lies on another. The two sides of such a mesh need not have the same diagonals."""
    positions = mesh.vertices[np.unique(mesh.faces)]
    # This is far quicker than sorting the rows, and settles it for nearly every mesh.
    if np.unique(positions[:, 0], return_counts=True)[1].min() == 1:
        return False
    return bool(np.unique(positions, axis=0, return_counts=True)[1].min() > 1)


def _rays(origins: ArrayLike, directions: ArrayLike) -> tuple[Any, ...]:
    origins, directions = np.asarray(origins), np.asarray(directions)
    if origins.shape != directions.shape:
        raise ValueError(f"Ray origin and direction don't match! {origins.shape} != {directions.shape}")
    origins = _arguments.vectors("origins", origins).reshape(-1, 3)
    return origins, _arguments.vectors("directions", directions).reshape(-1, 3), 0, math.inf, None, None


def _distinct(
    mesh: Mesh, rays: tuple[Any, ...], table: dict[str, NDArray[Any]]
) -> tuple[NDArray[np.intp] | None, NDArray[np.int64]]:
    """The rows of the hits that repeat no other's place, or None if none does, and how many each ray has."""
    count, distance, bounds, directions = table["count"], table["distance"], mesh.bounds, rays[1]
    if bounds is None:
        return None, count
    size, ray = math.dist(*bounds), np.repeat(np.arange(len(count), dtype=np.int64), count)
    speed = np.sqrt(np.einsum("ij,ij->i", directions, directions, dtype=np.float64))
    # Only hits that are near a neighbour are taken again in doubles.
    is_near_next = (np.diff(ray) == 0) & (np.diff(distance) * speed[ray[1:]] <= _NEAR * size)
    rows = np.flatnonzero(np.append(is_near_next, False) | np.append(False, is_near_next))
    if not len(rows):
        return None, count
    ray = ray[rows]
    points = _core.refined_points(
        mesh.vertices, mesh.faces, rays, (ray, table["primitive"][rows], distance[rows])
    )
    along = ((points - bounds[0]) * directions[ray]).sum(axis=1) / speed[ray]
    order = np.lexsort((along, ray))
    tolerance = _SAME_PLACE * min(size, 1) + 16 * np.spacing(abs(bounds).max())
    is_new = np.append(True, (np.diff(ray) != 0) | (np.diff(along[order]) > tolerance))
    # Each place keeps its first row, so that a ray's first hit stays that of `intersects_first`.
    is_kept = np.ones(len(distance), dtype=bool)
    is_kept[rows] = False
    is_kept[np.minimum.reduceat(rows[order], np.flatnonzero(is_new))] = True
    return np.flatnonzero(is_kept), count - np.bincount(ray[~is_new], minlength=len(count))


def _by_depth(count: NDArray[np.int64], most: int | None) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The ray and the row of each hit, with all first hits first, given lists that are stored ray by ray."""
    starts = np.cumsum(count) - count
    live = np.flatnonzero(count).astype(np.int64, copy=False)
    rays, rows, depth = [live[:0]], [live[:0]], 0
    while len(live) and (most is None or depth < most):
        rays.append(live)
        rows.append(starts[live] + depth)
        depth += 1
        live = live[count[live] > depth]
    return np.concatenate(rays), np.concatenate(rows)
