"""Checks what the user passes, and gives it the form that `_core` reads. It copies only where it must."""

from __future__ import annotations

import math
import numbers
import operator
import sys
from typing import Any, Literal, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Shape = tuple[int, ...]
Floats = NDArray[np.floating[Any]]
Rays = tuple[int, Floats, Floats, Floats, Floats, int]
Points = tuple[int, Floats, Floats, int]
Preference = Optional[Literal["build", "trace", "memory"]]
FillRule = Literal["even_odd", "nonzero"]

_NATIVE_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def _real_array(name: str, value: object) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None
    if array.dtype.kind in "iuf":
        if array is not value and isinstance(value, np.ndarray) and np.ma.is_masked(value):
            return np.where(np.ma.getmaskarray(value), np.nan, array)
        return array
    if array.dtype.kind != "O":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    for item in array.flat:
        if not isinstance(item, numbers.Number) or isinstance(item, complex):
            raise TypeError(f"{name} must hold real numbers, not {type(item).__name__}")
    try:
        return array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large for a float") from None


def _floats(name: str, value: object) -> Floats:
    array = _real_array(name, value)
    if array.dtype in _NATIVE_FLOATS and array.flags.aligned:
        return array
    return array.astype(np.float64)


def _triples(name: str, array: NDArray[Any], expected: str, *, is_list: bool) -> NDArray[Any]:
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.shape[-1:] != (3,) or (is_list and array.ndim != 2):
        raise ValueError(f"{name} must have the shape {expected}, not {array.shape}")
    return array


def _vectors(name: str, value: ArrayLike) -> Floats:
    return _triples(name, _floats(name, value), "(..., 3)", is_list=False)


def _distances(name: str, value: ArrayLike, *, may_be_negative: bool = False) -> Floats:
    """With a last axis of length 1, so that it broadcasts as the vectors do."""
    array = _floats(name, value)
    if not may_be_negative and (array.item() < 0 if array.size == 1 else (array < 0).any()):
        raise ValueError(f"{name} must not be negative, but holds {np.nanmin(array)}")
    return array[..., np.newaxis]


def _broadcast(**arrays: Floats) -> tuple[Shape, list[Floats]]:
    """The common leading shape, and each array with a row for each item, or one row for all."""
    shapes = {array.shape[:-1] for array in arrays.values()} - {()}
    try:
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    except ValueError:
        found = ", ".join(f"{name} {array.shape[:-1]}" for name, array in arrays.items() if array.ndim > 1)
        raise ValueError(f"the leading dimensions do not broadcast: {found}") from None

    def rows(array: Floats) -> Floats:
        width = array.shape[-1]
        if array.size != width and array.shape[:-1] != shape:
            array = np.broadcast_to(array, (*shape, width))
        return array.reshape(-1, width)

    return shape, [rows(array) for array in arrays.values()]


def masks(value: object, name: str = "masks") -> NDArray[np.uint32]:
    """Refuses more than 8 bits, which the library would drop."""
    array = _real_array(name, value)
    if array.size and array.dtype.kind == "f":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    if (is_wrong := (array < 0) | (array > 255)).any():
        raise ValueError(f"{name} must be from 0 to 255, but holds {array[is_wrong][0]}")
    return array.astype(np.uint32)


def _query_mask(value: int | None) -> int:
    if value is None:
        return 2**32 - 1
    mask = masks(value, "mask")
    if mask.ndim:
        raise ValueError(f"mask must be one number for the whole call, but the shape is {mask.shape}")
    return int(mask)


def rays(
    origins: ArrayLike,
    directions: ArrayLike,
    min_distance: ArrayLike = 0,
    max_distance: ArrayLike = math.inf,
    mask: int | None = None,
) -> tuple[Shape, Rays]:
    shape, (starts, vectors, near, far) = _broadcast(
        origins=_vectors("origins", origins),
        directions=_vectors("directions", directions),
        min_distance=_distances("min_distance", min_distance),
        # A range that is empty misses, so that `distance - margin` is always a valid end.
        max_distance=_distances("max_distance", max_distance, may_be_negative=True),
    )
    return shape, (math.prod(shape), starts, vectors, near, far, _query_mask(mask))


def points(
    points: ArrayLike, max_distance: ArrayLike = math.inf, mask: int | None = None
) -> tuple[Shape, Points]:
    shape, (positions, radii) = _broadcast(
        points=_vectors("points", points), max_distance=_distances("max_distance", max_distance)
    )
    return shape, (math.prod(shape), positions, radii, _query_mask(mask))


def vertices(value: ArrayLike) -> Floats:
    return _triples("vertices", _floats("vertices", value), "(n, 3)", is_list=True)


def faces(value: ArrayLike, vertex_count: int) -> NDArray[np.uint32]:
    array = _triples("faces", _real_array("faces", value), "(n, 3), a row for each triangle", is_list=True)

    def refuse(is_wrong: NDArray[np.bool_], cause: str) -> ValueError:
        face, corner = np.argwhere(is_wrong)[0]
        return ValueError(f"face {face} names vertex {array[face, corner]}, {cause}")

    if array.dtype.kind == "f":
        array = array.astype(np.float64, copy=False)
        is_whole = np.isfinite(array) & (array == np.floor(array))
        if not is_whole.all():
            raise refuse(~is_whole, "which is not a whole number")
    if array.size and array.min() < 0:
        raise refuse(array < 0, "which is negative")
    limit = min(vertex_count, 2**32)
    if array.size and int(array.max()) >= limit:
        raise refuse(array >= limit, f"which is out of range for {vertex_count} vertices")
    return array.astype(np.uint32)


def transforms(value: object, name: str = "transforms", *, most: int = 3) -> NDArray[np.float64]:
    """A new array of the shape (..., 4, 4), with at `most` so many dimensions."""
    array = _real_array(name, value)
    if array.shape == (0,):
        array = array.reshape(0, 4, 4)
    if array.ndim > most or array.shape[-2:] not in ((4, 4), (3, 4)):
        raise ValueError(f"{name} must be 4 x 4 or 3 x 4, but the shape is {array.shape}")
    # The inverse of an affine matrix may have rounding there. NaN passes, and makes the instance inactive.
    is_projective = (abs(array[..., 3:, :] - np.array([0, 0, 0, 1])) > 1e-6).any(axis=-1)
    if is_projective.any():
        row = array[..., 3:, :][is_projective][0].tolist()
        hint = "a translation belongs in the last column"
        raise ValueError(f"{name} must have the last row [0, 0, 0, 1], not {row}; {hint}")
    matrices = np.zeros((*array.shape[:-2], 4, 4))
    matrices[..., :3, :], matrices[..., 3, 3] = array[..., :3, :], 1
    return matrices


def threads(value: int | None) -> int | None:
    if value is None:
        return None
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"threads must be an integer or None, not {type(value).__name__}") from None
    if count < 1:
        raise ValueError(f"threads must be at least 1, or None for all cores, not {count}")
    return min(count, sys.maxsize)


def usage(refit: bool, prefer: Preference) -> int:
    if not isinstance(refit, (int, np.integer, np.bool_)):
        raise TypeError(f"refit must be True or False, not {type(refit).__name__}")
    if prefer is not None and not isinstance(prefer, str):
        raise TypeError(f"prefer must be a string or None, not {type(prefer).__name__}")
    return _core.usage(bool(refit), prefer)


def is_nonzero(fill_rule: FillRule) -> bool:
    if fill_rule not in ("even_odd", "nonzero"):
        raise ValueError(f"fill_rule must be 'even_odd' or 'nonzero', not {fill_rule!r}")
    return fill_rule == "nonzero"
