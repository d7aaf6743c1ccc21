"""raykiln as trimesh's ray engine. After `install`, this module stands in for `trimesh.ray.ray_pyembree`."""

from __future__ import annotations

import importlib
import sys
import threading
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._mesh import Mesh

if TYPE_CHECKING:
    from trimesh import Trimesh

__all__ = ["RayMeshIntersector", "install"]

# The degradation of a refitted mesh from which building it again pays.
_REBUILD_FROM = 1.5


def install() -> None:
    """Make raykiln the ray engine of every `Trimesh` that is made from now on, with or without embreex.

    Meshes with `use_embree=False` keep trimesh's own engine. For a mesh that already exists, write
    `mesh.ray = raykiln.trimesh.RayMeshIntersector(mesh)`.
    """
    ray: Any = importlib.import_module("trimesh.ray")
    ray.ray_pyembree = sys.modules["trimesh.ray.ray_pyembree"] = sys.modules[__name__]
    ray.has_embree = True


class _Built(NamedTuple):
    """A structure, and the state of the trimesh that it matches."""

    key: int
    structure: Mesh
    vertices: _arguments.Floats
    faces: NDArray[np.uint32]


class RayMeshIntersector:
    """The ray queries of a `Trimesh`, with the interface of trimesh's class for Embree.

    It builds at the first query, and follows changes to the mesh: by a refit if only vertices have moved.

    Args:
        geometry: The mesh.
        scale_to_box: Has no effect, as raykiln is equally precise at any ordinary scale.
    """

    def __init__(self, geometry: Trimesh, scale_to_box: bool = True) -> None:
        self.mesh = geometry
        self._scale_to_box = scale_to_box
        self._built: _Built | None = None
        # None until a query needs to know. It depends only on the faces.
        self._is_closed: bool | None = None
        self._updating = threading.Lock()

    def _current(self) -> _Built:
        built = self._built
        if built is not None and built.key == hash(self.mesh):
            return built
        with self._updating:
            if self._built is None or self._built.key != hash(self.mesh):
                # If the update is interrupted, no structure is left with a key that it does not match.
                old, self._built = self._built, None
                self._built = self._update(old)
            return self._built

    def _update(self, old: _Built | None) -> _Built:
        key, vertices = hash(self.mesh), _arguments.vertices(self.mesh.vertices).copy()
        faces = _arguments.faces(self.mesh.faces, len(vertices))
        if old is None or len(old.vertices) != len(vertices) or not np.array_equal(old.faces, faces):
            self._is_closed = None
        elif old.structure.refit(vertices).degradation < _REBUILD_FROM:
            return _Built(key, old.structure, vertices, faces)
        return _Built(key, Mesh(vertices, faces, refit=True), vertices, faces)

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

        Args:
            ray_origins: (n, 3).
            ray_directions: (n, 3).
            multiple_hits: If false, only first hits are found.
            max_hits: The most hits of one ray, or None for all.
            return_locations: Adds the (m, 3) locations, which are taken in doubles on each face's plane.
        """
        rays, built = _rays(ray_origins, ray_directions), self._current()
        if multiple_hits:
            table, count = _core.all_hits(built.structure._native, rays, False, None)
            index_ray, rows = _by_depth(count, max_hits)
        else:
            table = _core.closest_hit(built.structure._native, rays, False, None)
            index_ray = rows = np.flatnonzero(table["primitive"] >= 0).astype(np.int64, copy=False)
        index_tri = table["primitive"][rows]
        if not return_locations:
            return index_tri, index_ray
        hits = index_ray, index_tri, table["distance"][rows]
        return (
            index_tri,
            index_ray,
            _core.refined_points(built.vertices, built.faces, rays, hits).reshape(-1, 3),
        )

    def intersects_first(self, ray_origins: ArrayLike, ray_directions: ArrayLike) -> NDArray[np.int32]:
        """Return the first face that each ray hits, or -1."""
        rays, built = _rays(ray_origins, ray_directions), self._current()
        return _core.closest_hit(built.structure._native, rays, False, None)["primitive"].astype(np.int32)

    def intersects_any(self, ray_origins: ArrayLike, ray_directions: ArrayLike) -> NDArray[np.bool_]:
        """Return whether each ray hits the mesh."""
        rays, built = _rays(ray_origins, ray_directions), self._current()
        return _core.any_hit(built.structure._native, rays, None)

    def contains_points(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Return whether each of (n, 3) points is inside the mesh. For a watertight mesh this is exact."""
        shape, (_, positions, *_) = _arguments.points(points)
        if len(shape) != 1:
            raise ValueError("points must be (n,3)")
        built = self._current()
        if self._is_closed is None:
            self._is_closed = len(built.faces) == 0 or bool(self.mesh.is_watertight)
        if self._is_closed:
            return built.structure.contains(positions)
        # trimesh's vote among several rays forgives small holes, which a single exact line cannot.
        vote = importlib.import_module("trimesh.ray.ray_util").contains_points
        return np.asarray(vote(self, positions))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.mesh, self._scale_to_box)

    def __deepcopy__(self, memo: object) -> RayMeshIntersector:
        return type(self)(self.mesh, self._scale_to_box)


def _rays(origins: ArrayLike, directions: ArrayLike) -> _arguments.Rays:
    origins, directions = np.asarray(origins), np.asarray(directions)
    if origins.shape != directions.shape:
        raise ValueError(f"Ray origin and direction don't match! {origins.shape} != {directions.shape}")
    return _arguments.rays(origins, directions)[1]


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
