"""Checks what the user passes, and gives it the form that `_core` reads. It copies only where it must.

`_core` takes the usual arguments of a query as they are, and calls these functions for any other.
"""

from __future__ import annotations

import numbers
import operator
import sys
from collections.abc import Iterable
from typing import Any, Literal, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Shape = tuple[int, ...]
Floats = NDArray[np.floating[Any]]
Preference = Optional[Literal["build", "trace", "memory"]]
FillRule = Literal["auto", "even_odd", "nonzero", "winding_number"]
Cull = Optional[Literal["back", "front"]]

COLUMNS = (
    "distance",
    "primitive",
    "instance",
    "uv",
    "normal",
    "point",
    "front_facing",
    "geometry",
    "instance_path",
    "user_id",
)

_NATIVE_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def real_array(name: str, value: Any) -> NDArray[Any]:
    # NumPy would take an Open3D tensor for a list of tensors.
    if type(value).__name__ == "Tensor" and type(value).__module__.startswith("open3d"):
        value = (value if value.is_cpu else value.cpu()).numpy()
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
    array = real_array(name, value)
    if array.dtype in _NATIVE_FLOATS and array.flags.aligned:
        return array
    return array.astype(np.float64)


def _rows(name: str, array: NDArray[Any], width: int, expected: str, *, is_list: bool) -> NDArray[Any]:
    if array.shape == (0,):
        return array.reshape(0, width)
    if array.shape[-1:] != (width,) or (is_list and array.ndim != 2):
        raise ValueError(f"{name} must have the shape {expected}, not {array.shape}")
    return array


def vectors(name: str, value: object, width: int = 3) -> Floats:
    expected = "(..., 3)" if width == 3 else "(..., 6) if there are no directions"
    return _rows(name, _floats(name, value), width, expected, is_list=False)


def distances(name: str, value: ArrayLike, may_be_negative: bool) -> Floats:
    """With a last axis of length 1, so that it broadcasts as the vectors do."""
    array = _floats(name, value)
    if not may_be_negative and (array.item() < 0 if array.size == 1 else (array < 0).any()):
        raise ValueError(f"{name} must not be negative, but holds {np.nanmin(array)}")
    return array[..., np.newaxis]


def broadcast(arrays: dict[str, Floats]) -> Shape:
    """The common leading shape. Leaves each array with a row for each item, or one row for all."""
    try:
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
    except ValueError:
        found = ", ".join(f"{name} {array.shape[:-1]}" for name, array in arrays.items() if array.ndim > 1)
        raise ValueError(f"the leading dimensions do not broadcast: {found}") from None
    for name, array in arrays.items():
        width = array.shape[-1]
        whole = array if array.size == width else np.broadcast_to(array, (*shape, width))
        arrays[name] = whole.reshape(-1, width)
    return shape


def words(name: str, value: object) -> NDArray[np.uint32]:
    """Masks or ids, which have 32 bits."""
    array = real_array(name, value)
    # An integer that is too large for NumPy has become a float.
    is_wrong = (array < 0) | (array.astype(np.float64) >= 2**32)
    if is_wrong.any():
        raise ValueError(f"{name} must be from 0 to 2**32 - 1, but holds {array[is_wrong][0]}")
    if array.size and array.dtype.kind == "f":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    return array.astype(np.uint32)


def query_masks(value: object) -> Floats:
    return words("mask", value).astype(np.float64)[..., np.newaxis]


def culls_back(cull: Cull) -> bool:
    if not isinstance(cull, str) or cull not in ("back", "front"):
        raise ValueError(f"cull must be None, 'back' or 'front', not {cull!r}")
    return cull == "back"


def columns(names: Iterable[str]) -> list[str]:
    wanted = ["distance"]
    for name in [names] if isinstance(names, str) else names:
        if name not in (*COLUMNS, "hit"):
            raise ValueError(f"there is no column {name!r}; there are {', '.join(COLUMNS)}")
        if name not in (*wanted, "hit"):
            wanted.append(name)
    return wanted


def mesh(source: Any, indices: object) -> tuple[Floats, NDArray[np.uint32]]:
    """From two arrays, or from a mesh of trimesh or Open3D, neither of which need be imported for that."""
    if indices is None:
        if hasattr(source, "vertices") and hasattr(source, "faces"):
            source, indices = source.vertices, source.faces
        elif hasattr(source, "vertices") and hasattr(source, "triangles"):
            source, indices = source.vertices, source.triangles
        elif hasattr(source, "vertex") and hasattr(source, "triangle"):
            maps = (source.vertex, "positions"), (source.triangle, "indices")
            source, indices = (tensors[key] if key in tensors else [] for tensors, key in maps)  # noqa: SIM401
        else:
            expected = "vertices and faces, or one triangle mesh of trimesh or Open3D"
            raise TypeError(f"a Mesh needs {expected}, not only a {type(source).__name__}")
    positions = vertices(source)
    return positions, faces(indices, len(positions))


def vertices(value: ArrayLike, name: str = "vertices") -> Floats:
    return _rows(name, _floats(name, value), 3, "(n, 3)", is_list=True)


def faces(value: object, vertex_count: int) -> NDArray[np.uint32]:
    array = _rows("faces", real_array("faces", value), 3, "(n, 3), a row for each triangle", is_list=True)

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
    array = real_array(name, value)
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


def _holds_bools(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return bool(value.dtype.kind == "b")
    return isinstance(value, (list, tuple)) and len(value) > 0 and isinstance(value[0], (bool, np.bool_))


def row_numbers(name: str, value: object, rows: int, count: int) -> NDArray[np.uint32]:
    """One number below `count` for each of so many `rows`."""
    if isinstance(value, slice):
        value = range(count)[value]
    if _holds_bools(value):
        raise TypeError(f"{name} must hold integers, not bool; np.flatnonzero gives those of a mask")
    array = (
        np.arange(value.start, value.stop, value.step)
        if isinstance(value, range)
        else real_array(name, value)
    )
    if array.size and array.dtype.kind == "f":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    if array.ndim > 1 or array.size != rows:
        raise ValueError(f"{name} must have a number for each of {rows} rows, but the shape is {array.shape}")
    if (is_wrong := (array < 0) | (array >= np.int64(count))).any():
        raise ValueError(f"{name} holds {array[is_wrong][0]}, which is out of range for {count}")
    return array.astype(np.uint32).reshape(-1)


def count(name: str, value: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}") from None
    if number < 1:
        raise ValueError(f"{name} must be at least 1, not {number}")
    return number


def usage(refit: bool, prefer: Preference) -> int:
    if not isinstance(refit, (int, np.integer, np.bool_)):
        raise TypeError(f"refit must be True or False, not {type(refit).__name__}")
    if prefer is not None and not isinstance(prefer, str):
        raise TypeError(f"prefer must be a string or None, not {type(prefer).__name__}")
    return _core.usage(bool(refit), prefer)
