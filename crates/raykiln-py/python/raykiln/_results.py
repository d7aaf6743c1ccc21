"""What queries and refits return."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Optional, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._errors import StateError

Arrays = dict[str, NDArray[Any]]
Answer = tuple[Arrays, Optional[_core.Deferred]]


class _Stored:
    """Holds the arrays that exist so far as its attributes, and what can look up the others."""

    __slots__ = ("__dict__", "__weakref__", "_deferred", "_rows")
    _deferred: _core.Deferred | None
    _rows: NDArray[np.intp]


# These reach past the frozen dataclass, and past its own `__dict__`.
_get_arrays, _set_arrays = vars(_Stored)["__dict__"].__get__, vars(_Stored)["__dict__"].__set__
_set_deferred = vars(_Stored)["_deferred"].__set__

_Result = TypeVar("_Result", bound=_Stored)


def result(kind: type[_Result], answer: Answer) -> _Result:
    """Wraps what a query of `_core` returns."""
    hits = object.__new__(kind)
    _set_arrays(hits, answer[0])
    _set_deferred(hits, answer[1])
    return hits


@dataclass(frozen=True, eq=False, repr=False)
class Hits(_Stored):
    """An array for each attribute of some hits or closest points, with the query's leading dimensions.

    Index it to select from all the arrays at once: `hits[hits.hit]` leaves out the misses.
    Only queries make one: the constructor is no part of the API, since attributes may be added.

    All but `distance` and `point` are computed when they are first read. They describe the structure as it
    was at the query, whatever has happened to it since: a refit first completes the results that are still
    alive. So drop a large result, or use `columns`, before a refit that must be quick. A structure keeps up
    to 64 MiB of a dropped result's memory for its next query.

    Attributes:
        distance: The t in `origin + t * direction`, or the distance to the closest point; inf on a miss.
        primitive: The triangle's row in `faces`, counted from the start of its `geometry`; -1 on a miss.
        instance: The instance's position in its scene, the innermost if scenes nest; -1 on a miss, and
            always for a `Mesh`.
        uv: (..., 2), the weights of the triangle's second and third vertex; NaN on a miss.
        normal: (..., 3), the triangle's unit normal in world space, by the right-hand rule. It is zero for a
            triangle without area, and NaN on a miss.
        point: (..., 3), in world space; NaN on a miss.
        front_facing: Whether the ray came from, or the query lies on, the side to which `normal` points.
        geometry: Which of a glTF mesh's primitives holds the triangle, and otherwise 0; -1 on a miss.
        instance_path: (..., depth), the instance at each level of nesting, outermost first, padded with -1.
        user_id: That of `instance`, from its scene's `user_ids`; -1 where there is no instance.
    """

    distance: NDArray[np.float64]
    primitive: NDArray[np.int64]
    instance: NDArray[np.int32]
    uv: NDArray[np.float32]
    normal: NDArray[np.float32]
    point: NDArray[np.float64]
    front_facing: NDArray[np.bool_]
    geometry: NDArray[np.int32]
    instance_path: NDArray[np.int32]
    user_id: NDArray[np.int64]

    # A type checker that saw these would accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name == "_deferred":
                return None
            if name not in _arguments.COLUMNS:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            if self._deferred is None:
                raise AttributeError(f"{name!r} is not among the columns that the query asked for")
            self._deferred.look_up(name)
            return _get_arrays(self)[name]

        @property
        def __dict__(self):
            """With every array in it, for `vars`."""
            if self._deferred is not None:
                self._deferred.look_up(None)
            return _get_arrays(self)

    @property
    def hit(self) -> NDArray[np.bool_]:
        """Where there is a hit."""
        primitive = getattr(self, "primitive", None)
        return np.asarray(self.distance < np.inf if primitive is None else primitive >= 0)

    def secondary_origin(self, toward: ArrayLike | None = None) -> NDArray[np.float64]:
        """Give (..., 3) points from which rays can leave the hits without hitting the same triangles again.

        Each is the hit's point, moved along the normal by a bound on all rounding; NaN on a miss.

        Args:
            toward: (..., 3), the new directions, or any on the same side of the triangles. By default it is
                the side from which the query came.

        Raises:
            StateError: The structure has been refitted, compacted or deleted since the query, or the hits
                come from a pickle or a query with `columns`.
        """
        shape = (*self.distance.shape, 3)
        vectors = _arguments.vectors("toward", (0, 0, 0) if toward is None else toward)
        try:
            vectors = np.broadcast_to(vectors, shape).reshape(-1, 3)
        except ValueError:
            raise ValueError(f"toward has the shape {vectors.shape}, but the hits need {shape}") from None
        origins = self._deferred and self._deferred.secondary_origins(vectors)
        if origins is None:
            raise StateError(
                "these hits have lost their structure: it was refitted, compacted or deleted, "
                "or they were pickled, or their query had columns="
            )
        return origins

    def __getitem__(self, key: Any) -> Hits:
        leading, axes = key if isinstance(key, tuple) else (key,), self.distance.ndim

        def select(array: NDArray[Any]) -> NDArray[Any]:
            return np.asarray(array[leading + (slice(None),) * (array.ndim - axes)])

        arrays: Arrays = {}
        deferred = None
        if self._deferred is not None:
            if not hasattr(self, "_rows"):
                object.__setattr__(self, "_rows", np.arange(self.distance.size).reshape(self.distance.shape))
            deferred = self._deferred.select(np.asarray(select(self._rows), order="C"), arrays)
        for name, array in list(_get_arrays(self).items()):
            if name in _arguments.COLUMNS:
                arrays[name] = select(array)
        return result(Hits, (arrays, deferred))

    def __iter__(self) -> Iterator[Hits]:
        return (self[row] for row in range(len(self)))

    def __len__(self) -> int:
        return len(self.distance)

    def __bool__(self) -> bool:
        """As for an array of `hit`: only a single query has a truth value."""
        return bool(self.hit)

    def __repr__(self) -> str:
        arrays = vars(self)
        listed = (f"{field.name}={arrays[field.name]!r}" for field in fields(self) if field.name in arrays)
        return f"{type(self).__name__}({', '.join(listed)})"

    def __getstate__(self) -> Arrays:
        return dict(vars(self))

    def __setstate__(self, arrays: Arrays) -> None:
        _set_arrays(self, arrays)


@dataclass(frozen=True, eq=False, repr=False)
class HitLists(Hits):
    """Every hit of some rays, end to end: by ray, and for each ray nearest first.

    The arrays of `Hits` have one row for each hit. `of(i)` gives those of one ray.

    Attributes:
        count: The number of each ray's hits, with the query's leading dimensions.
    """

    count: NDArray[np.int64]

    @property
    def ray(self) -> NDArray[np.int64]:
        """The ray of each hit, as an index into the flattened rays."""
        arrays: Arrays = _get_arrays(self)
        if "ray" not in arrays:
            arrays["ray"] = np.repeat(np.arange(self.count.size, dtype=np.int64), self.count.ravel())
        return arrays["ray"]

    @property
    def offsets(self) -> NDArray[np.int64]:
        """The row at which the hits of each of the flattened rays start, and then the number of rows."""
        arrays: Arrays = _get_arrays(self)
        if "offsets" not in arrays:
            arrays["offsets"] = np.concatenate([[0], np.cumsum(self.count)], dtype=np.int64)
        return arrays["offsets"]

    def of(self, *ray: int) -> Hits:
        """The hits of one ray, which is named by an index for each leading dimension."""
        if len(ray) != self.count.ndim:
            raise IndexError(
                f"rays of the shape {self.count.shape} need {self.count.ndim} indices, not {len(ray)}"
            )
        start = int(self.offsets[:-1].reshape(self.count.shape)[ray])
        return self[start : start + int(self.count[ray])]

    def __bool__(self) -> bool:
        return len(self) > 0


@dataclass(frozen=True)
class Report:
    """The outcome of a refit.

    Attributes:
        inactive: The triangles or instances that cannot be hit; see `Structure.inactive`.
        degradation: The cost of tracing over its cost at the build. From about 1.5, a new build pays.
    """

    inactive: int
    degradation: float


@dataclass(frozen=True)
class MeshReport:
    """Whether a mesh encloses a volume, and what is wrong with it. Equal positions count as one vertex.

    Only `Structure.mesh_report` makes one: the constructor is no part of the API.

    Attributes:
        is_closed: No edge is open, once repeated faces count once.
        is_consistently_wound: Neighbouring faces agree on which side is out.
        suits_exact_rules: It is closed, and no repeated face misleads "even_odd" and "nonzero".
        open_edges: The edges at which the surface ends.
        repeated_faces: The copies of faces beyond the first, in either orientation.
        degenerate_faces: The faces without area.
    """

    is_closed: bool
    is_consistently_wound: bool
    suits_exact_rules: bool
    open_edges: int
    repeated_faces: int
    degenerate_faces: int
