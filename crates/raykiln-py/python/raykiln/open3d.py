"""A stand-in for Open3D's `RaycastingScene`. It works without Open3D, and then returns NumPy arrays."""

from __future__ import annotations

import functools
import importlib
import math
import operator
import threading
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _core
from ._mesh import Mesh, Parts
from ._sensors import pinhole_rays
from ._snapshots import CopyOnWrite

__all__ = ["RaycastingScene"]

# The keys of each result, in Open3D's order.
_CAST = "primitive_uvs", "primitive_ids", "geometry_ids", "primitive_normals", "t_hit"
_CLOSEST = "primitive_normals", "primitive_uvs", "points", "primitive_ids", "geometry_ids"
_LISTED = "t_hit", "primitive_ids", "geometry_ids", "ray_ids", "primitive_uvs", "ray_splits"
_LISTED_HITS = tuple(key for key in _LISTED if not key.startswith("ray"))


class _ArgumentError(RuntimeError, ValueError):
    """Open3D raises the first of these for a wrong argument, and the rest of raykiln the second."""


@functools.cache
def _tensor_class() -> Any:
    try:
        return importlib.import_module("open3d").core.Tensor
    except ImportError:
        return None


@functools.cache
def _to_tensor() -> Callable[[NDArray[Any]], Any]:
    """What turns an array into a result, which shares its memory."""
    return getattr(_tensor_class(), "from_numpy", np.asarray)


def _tensors(arrays: dict[str, Any]) -> dict[str, Any]:
    convert = _to_tensor()
    for key in arrays:
        arrays[key] = convert(arrays[key])
    return arrays


def _batch(name: str, value: Any, width: int) -> NDArray[Any]:
    array: NDArray[Any] = (
        value.numpy() if type(value) is _tensor_class() else _arguments.real_array(name, value)
    )
    if not array.ndim or array.shape[-1] != width:
        raise _ArgumentError(f"{name} must have the shape (..., {width}), not {array.shape}")
    return array


def _rays(rays: Any, near: float = 0.0, far: float = math.inf) -> tuple[Any, ...]:
    return _batch("rays", rays, 6), None, near, far, None, None


def _points(points: Any) -> tuple[Any, ...]:
    return _batch("query_points", points, 3), math.inf, None


def _threads(nthreads: int) -> int | None:
    return nthreads if nthreads > 0 else None


def _check_samples(nsamples: int) -> None:
    if operator.index(nsamples) < 1 or nsamples % 2 == 0:
        raise _ArgumentError(f"nsamples must be odd and at least 1, not {nsamples}")


class RaycastingScene:
    """Triangle meshes and queries on them, with the interface of `open3d.t.geometry.RaycastingScene`.

    Arguments may be Open3D's tensors or arrays, of any real dtype. Results are Open3D's tensors where Open3D
    is installed, and else arrays. The first query after a change builds the scene. It can be pickled.

    Args:
        nthreads: The most threads for the build; 0 for one for each core. Queries have their own.
        device: Only the CPU.
    """

    INVALID_ID = 2**32 - 1

    def __init__(self, nthreads: int = 0, device: object = "CPU:0") -> None:
        if not str(device).upper().startswith("CPU"):
            raise _ArgumentError(f"raykiln runs on the CPU, not on {device}")
        self._nthreads = operator.index(nthreads)
        self._geometries: list[tuple[_arguments.Floats, NDArray[np.uint32]]] = []
        self._built: Mesh | None = None
        self._changing = threading.Lock()

    def add_triangles(
        self, vertex_positions: Any = None, triangle_indices: Any = None, *, mesh: Any = None
    ) -> int:
        """Add a copy of (n, 3) vertices and (m, 3) triangles, or of a `TriangleMesh`, and return its id."""
        if (mesh is None) == (vertex_positions is None):
            raise TypeError("add_triangles takes either vertex_positions and triangle_indices, or a mesh")
        try:
            vertices, faces = _arguments.mesh(vertex_positions if mesh is None else mesh, triangle_indices)
        except ValueError as error:
            raise _ArgumentError(*error.args) from None
        with self._changing:
            self._geometries.append((vertices.copy(), faces))
            self._built = None
            return len(self._geometries) - 1

    def _native(self) -> _core.Structure:
        built = self._built
        if built is None:
            with self._changing:
                built = self._built = self._built or self._build()
        return built._native

    def _build(self) -> Mesh:
        """One mesh of all geometries: rays then enter no instance, and a mesh within another is a cavity."""
        geometries = self._geometries or [_arguments.mesh([], [])]
        ends = np.cumsum([[len(faces), len(vertices)] for vertices, faces in geometries], axis=0).tolist()
        starts = [[0, 0], *ends[:-1]]
        parts = Parts(
            CopyOnWrite(np.concatenate([vertices for vertices, _ in geometries])),
            np.concatenate([faces + np.uint32(first) for (_, faces), (_, first) in zip(geometries, starts)]),
            starts,
        )
        mesh = Mesh.__new__(Mesh)._build(parts, 0, _threads(self._nthreads))
        mesh._check_precision()
        return mesh

    def cast_rays(self, rays: Any, nthreads: int = 0) -> dict[str, Any]:
        """Find the first hit of each of (..., 6) rays.

        Returns:
            `t_hit`, `geometry_ids`, `primitive_ids`, `primitive_uvs` and `primitive_normals`. A miss has the
            distance inf, `INVALID_ID` and zeros.
        """
        return _tensors(_core.closest_hit(self._native(), _rays(rays), _CAST, _threads(nthreads))[0])

    def test_occlusions(
        self, rays: Any, tnear: float = 0.0, tfar: float = math.inf, nthreads: int = 0
    ) -> Any:
        """Tell whether each of (..., 6) rays hits anything between `tnear` and `tfar`, but not behind it."""
        batch = _rays(rays, max(float(tnear), 0.0), float(tfar))
        return _to_tensor()(_core.any_hit(self._native(), batch, _threads(nthreads)))

    def count_intersections(self, rays: Any, nthreads: int = 0) -> Any:
        """Count the hits of each of (..., 6) rays. Those on one mesh at one distance count once."""
        counts = _core.count_hits(self._native(), _rays(rays), True, _threads(nthreads))
        return _to_tensor()(counts.astype(np.int32))

    def list_intersections(self, rays: Any, nthreads: int = 0) -> dict[str, Any]:
        """List the hits that `count_intersections` counts, ray by ray and nearest first.

        Returns:
            `ray_ids`, `t_hit`, `geometry_ids`, `primitive_ids` and `primitive_uvs` with a row for each hit,
            and `ray_splits`: where the rows of each ray start, and then their number.
        """
        arrays, _ = _core.all_hits(self._native(), _rays(rays), _LISTED_HITS, True, _threads(nthreads))
        counts = arrays.pop("count").ravel()
        arrays["ray_ids"] = np.repeat(np.arange(len(counts), dtype=np.uint32), counts)
        arrays["ray_splits"] = np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)
        return _tensors({key: arrays[key] for key in _LISTED})

    def compute_closest_points(self, query_points: Any, nthreads: int = 0) -> dict[str, Any]:
        """Find the point of the surface that is nearest to each of (..., 3) points.

        Returns:
            `points`, `geometry_ids`, `primitive_ids`, `primitive_uvs` and `primitive_normals`.
        """
        arrays, _ = _core.closest_point(self._native(), _points(query_points), _CLOSEST, _threads(nthreads))
        return _tensors(arrays)

    def compute_distance(self, query_points: Any, nthreads: int = 0) -> Any:
        """Give the distance of each of (..., 3) points from the surface; NaN where there is none."""
        points = _points(query_points)
        arrays, _ = _core.closest_point(self._native(), points, ["distances"], _threads(nthreads))
        return _to_tensor()(arrays["distances"])

    def compute_signed_distance(self, query_points: Any, nthreads: int = 0, nsamples: int = 1) -> Any:
        """Give the same, negative inside. `nsamples` has no effect, as no random ray decides the sign."""
        _check_samples(nsamples)
        distances = _core.signed_distance(self._native(), _points(query_points), "auto", _threads(nthreads))
        return _to_tensor()(distances.astype(np.float32))

    def compute_occupancy(self, query_points: Any, nthreads: int = 0, nsamples: int = 1) -> Any:
        """Give 1 for each of (..., 3) points that is inside, and else 0. `nsamples` has no effect."""
        _check_samples(nsamples)
        inside = _core.contains(self._native(), _points(query_points), "auto", _threads(nthreads))
        return _to_tensor()(inside.astype(np.float32))

    @staticmethod
    def create_rays_pinhole(*arguments: Any, **named: Any) -> Any:
        """Make the (height_px, width_px, 6) rays of a camera, as Open3D does. There are two forms.

        `create_rays_pinhole(intrinsic_matrix, extrinsic_matrix, width_px, height_px)`

        `create_rays_pinhole(fov_deg, center, eye, up, width_px, height_px)`
        """
        has_matrices = len(arguments) + len(named) <= 4
        try:
            rays = _calibrated(*arguments, **named) if has_matrices else _aimed(*arguments, **named)
        except ValueError as error:
            raise _ArgumentError(*error.args) from None
        return _to_tensor()(rays.astype(np.float32))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_changing"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _geometries=list(state["_geometries"]), _changing=threading.Lock())


def _calibrated(intrinsic_matrix: Any, extrinsic_matrix: Any, width_px: int, height_px: int) -> NDArray[Any]:
    given = _arguments.real_array("extrinsic_matrix", extrinsic_matrix).astype(np.float64)
    if given.shape not in ((4, 4), (3, 4)):
        raise ValueError(f"extrinsic_matrix must be 4 x 4 or 3 x 4, but the shape is {given.shape}")
    # Open3D takes the transpose of the rotation for its inverse, and does not read the last row.
    back = given[:3, :3].T
    rays = pinhole_rays(int(width_px), int(height_px), intrinsics=intrinsic_matrix, extrinsics=np.eye(4))
    rays[..., :3], rays[..., 3:] = -back @ given[:3, 3], rays[..., 3:] @ back.T
    return rays


def _aimed(fov_deg: float, center: Any, eye: Any, up: Any, width_px: int, height_px: int) -> NDArray[Any]:
    # In Open3D's images, `up` points towards the last row.
    down = -_arguments.real_array("up", up).astype(np.float64)
    return pinhole_rays(int(width_px), int(height_px), eye=eye, target=center, up=down, fov=float(fov_deg))
