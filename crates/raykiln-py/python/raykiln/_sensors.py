"""The rays of cameras and lidars."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments


def pinhole_rays(
    width: int,
    height: int,
    *,
    eye: ArrayLike | None = None,
    target: ArrayLike | None = None,
    up: ArrayLike = (0, 0, 1),
    fov: float = 60,
    intrinsics: ArrayLike | None = None,
    extrinsics: ArrayLike | None = None,
) -> NDArray[np.float64]:
    """Make the (height, width, 6) rays through the centres of a camera's pixels, from the top left.

    Each direction advances by 1 along the camera's axis, so the distance of a hit is its depth.
    Place the camera by `eye` and `target`, or by `extrinsics`.

    Args:
        width: The pixels of a row.
        height: The rows.
        eye: Where the camera is.
        target: The point in the middle of the image.
        up: A direction that points up in the image.
        fov: The horizontal field of view in degrees, if there are no `intrinsics`.
        intrinsics: The 3 x 3 camera matrix. The top left pixel has its centre at (0.5, 0.5), as in Open3D.
        extrinsics: 4 x 4 or 3 x 4, from the world to the camera, which has x right, y down and z forward.
    """
    width, height = _arguments.count("width", width), _arguments.count("height", height)
    if (eye is None, target is None) != (extrinsics is not None,) * 2:
        raise TypeError("place the camera either by eye and target, or by extrinsics")
    if extrinsics is None:
        position, axes = _look_at(eye, target, up)
    else:
        pose = _inverse("extrinsics", _arguments.transforms(extrinsics, "extrinsics", most=2))
        position, axes = pose[:3, 3], pose[:3, :3]
    if intrinsics is None:
        if not 0 < fov < 180:
            raise ValueError(f"fov must be between 0 and 180 degrees, not {fov}")
        focal = width / 2 / math.tan(math.radians(fov) / 2)
        intrinsics = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
    right, down, corner = (axes @ _inverse("intrinsics", _finite("intrinsics", intrinsics, (3, 3)))).T
    row, column = np.zeros((width, 6)), np.zeros((height, 1, 6))
    row[:, :3], row[:, 3:] = position, corner + np.outer(np.arange(width) + 0.5, right)
    column[:, 0, 3:] = np.outer(np.arange(height) + 0.5, down)
    return row + column


def lidar_rays(
    elevations: ArrayLike, azimuths: ArrayLike, *, pose: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Make the (elevations, azimuths, 6) rays of a spinning lidar.

    The directions have unit length, so the distance of a hit is its range.

    Args:
        elevations: The angle of each beam in degrees, from the sensor's xy plane towards its z axis.
        azimuths: The angles of the turn in degrees, from the sensor's x axis towards its y axis.
        pose: 4 x 4 or 3 x 4, from the sensor to the world. By default the two are one.
    """
    elevation, azimuth = _radians("elevations", elevations)[:, np.newaxis], _radians("azimuths", azimuths)
    matrix = np.eye(4) if pose is None else _arguments.transforms(pose, "pose", most=2)
    _inverse("pose", matrix)
    level = np.cos(elevation)
    parts = np.broadcast_arrays(level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))
    directions = np.stack(parts, axis=-1) @ matrix[:3, :3].T
    rays = np.empty((*directions.shape[:2], 6))
    rays[..., :3] = matrix[:3, 3]
    rays[..., 3:] = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    return rays


def _finite(name: str, value: object, shape: _arguments.Shape | None = None) -> NDArray[np.float64]:
    array = _arguments.real_array(name, value).astype(np.float64)
    if shape not in (None, array.shape):
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def _radians(name: str, degrees: ArrayLike) -> NDArray[np.float64]:
    angles = np.atleast_1d(_finite(name, degrees))
    if angles.ndim != 1:
        raise ValueError(f"{name} must be a list of angles, but the shape is {angles.shape}")
    return np.radians(angles)


def _inverse(name: str, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    try:
        return np.linalg.inv(_finite(name, matrix)).astype(np.float64)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must not be singular") from None


def _look_at(eye: object, target: object, up: object) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The camera's position, and its axes as columns."""
    position = _finite("eye", eye, (3,))
    forward = _finite("target", target, (3,)) - position
    if not forward.any():
        raise ValueError("eye and target must differ")
    right = np.cross(forward, _finite("up", up, (3,)))
    if not right.any():
        raise ValueError("up must not be zero, or along the line from eye to target; pass another up=")
    axes = np.column_stack([right, np.cross(forward, right), forward])
    return position, axes / np.linalg.norm(axes, axis=0)
