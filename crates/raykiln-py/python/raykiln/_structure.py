"""The queries and the lifecycle that all structures share."""

from __future__ import annotations

import math
import os
import sys
import warnings
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import Cull, FillRule
from ._errors import StateError
from ._results import HitLists, Hits, MeshReport, result

if TYPE_CHECKING:
    from typing_extensions import Self

Path = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
# A row for each vertex: of every mesh, or of each that is a key.
Attributes = Union[NDArray[Any], dict["Structure", NDArray[Any]]]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    view = array.view()
    view.flags.writeable = False
    return view


class Structure(ABC):
    """What a `Mesh`, `Spheres` and a `Scene` have in common.

    Every query takes arrays or nested lists of any real dtype and layout. Its arguments broadcast against
    each other, apart from the last axis of the vectors, and the answers have those leading dimensions.

    A query releases the GIL, uses all cores or at most `threads`, and stops on Ctrl-C. Reading a file or a
    refit finishes first.
    """

    def _attach(self, native: _core.Structure) -> None:
        self._native = native
        # The library's own check of staleness cannot follow a compaction, which makes a new native structure.
        # With each parent go this one's positions among its distinct children.
        self._parents: weakref.WeakKeyDictionary[Structure, list[int]] = weakref.WeakKeyDictionary()
        # The positions of the children that have changed since the last refit, and whether their origins did.
        self._changed: dict[int, bool] = {}
        # Whether the native structure still holds a child that a compaction has replaced.
        self._has_old_child = False
        self._warned: set[str] = set()

    def _replace(self, native: _core.Structure) -> None:
        self._native.release()
        self._native, self._has_old_child = native, False
        for parent in list(self._parents):
            parent._has_old_child = True

    def _release(self) -> None:
        """Completes the results that refer to this or to a scene above it, so that it can be refitted."""
        waiting, seen = [self], {self}
        while waiting:
            structure = waiting.pop()
            structure._native.release()
            # A stale scene has been released, and has had no query since.
            above = [parent for parent in structure._parents if not parent._changed and parent not in seen]
            waiting += above
            seen.update(above)

    def __del__(self, is_finalizing: Any = sys.is_finalizing) -> None:
        # Results that outlive a structure must not keep its memory.
        if hasattr(self, "_native") and not is_finalizing():
            self._native.release()

    def _warn_once(self, subject: str, message: str) -> None:
        """Blames the first caller outside this package."""
        if subject not in self._warned:
            self._warned.add(subject)
            level = 2
            while sys._getframe(level - 1).f_globals.get("__package__") == __package__:
                level += 1
            warnings.warn(message, stacklevel=level)

    @contextmanager
    def _refitting(self) -> Iterator[None]:
        """Prepares for a refit, and tells the parents of it."""
        origin = self._native.origin
        self._release()
        try:
            yield
        except KeyboardInterrupt:
            # Ctrl-C lets a refit finish first.
            self._outdate_parents(self._native.origin != origin)
            raise
        self._changed = {}
        self._outdate_parents(self._native.origin != origin)

    def _outdate_parents(self, has_new_origin: bool) -> None:
        for parent, positions in list(self._parents.items()):
            if not parent._changed:
                parent._outdate_parents(False)
            for position in positions:
                parent._changed[position] = has_new_origin or parent._changed.get(position, False)

    def _current(self) -> _core.Structure:
        if self._changed:
            raise StateError(f"{self!r} is stale: something in it has been refitted, so call its refit() too")
        return self._native

    def _check_refittable(self) -> None:
        if not self._native.can_refit:
            raise StateError(f"{self!r} cannot be refitted: it was built without refit=True")

    def closest_hit(
        self,
        origins: ArrayLike,
        directions: ArrayLike | None = None,
        *,
        min_distance: ArrayLike = 0,
        max_distance: ArrayLike = math.inf,
        mask: ArrayLike | None = None,
        cull: Cull = None,
        columns: Iterable[str] | None = None,
        threads: int | None = None,
    ) -> Hits:
        """Find the nearest hit of each ray. In a tie, the lowest instance and primitive wins.

        A ray with a NaN, a masked value, a zero direction or an empty range misses. One that starts far away
        is first advanced in doubles, so it loses no precision.

        Args:
            origins: (..., 3), where the rays start. Without `directions` it is (..., 6), and holds both.
            directions: (..., 3), of any length. Distances are in multiples of it.
            min_distance: The least distance of a hit, which is included. It may not be negative.
            max_distance: The greatest distance of a hit, which is included.
            mask: 32 bits for each ray, or for all. A ray sees only the instances whose masks share a bit with
                its own; by default any bit.
            cull: "back" ignores the triangles that face away from a ray, and "front" those that face it.
            columns: The attributes to compute, beside `distance`. The result has no others, and so takes the
                least time and memory. By default it has all, and computes them when they are read.
            threads: The most threads to use; by default one for each core.
        """
        rays = origins, directions, min_distance, max_distance, mask, cull
        wanted = None if columns is None else _arguments.columns(columns)
        return result(Hits, _core.closest_hit(self._current(), rays, wanted, threads))

    def any_hit(
        self,
        origins: ArrayLike,
        directions: ArrayLike | None = None,
        *,
        min_distance: ArrayLike = 0,
        max_distance: ArrayLike = math.inf,
        mask: ArrayLike | None = None,
        cull: Cull = None,
        threads: int | None = None,
    ) -> NDArray[np.bool_]:
        """Tell whether each ray hits anything. It takes the rays of `closest_hit`, and is quicker."""
        rays = origins, directions, min_distance, max_distance, mask, cull
        return _core.any_hit(self._current(), rays, threads)

    def all_hits(
        self,
        origins: ArrayLike,
        directions: ArrayLike | None = None,
        *,
        min_distance: ArrayLike = 0,
        max_distance: ArrayLike = math.inf,
        mask: ArrayLike | None = None,
        cull: Cull = None,
        columns: Iterable[str] | None = None,
        threads: int | None = None,
    ) -> HitLists:
        """List every hit of each ray, nearest first. It takes the arguments of `closest_hit`.

        There is no cap, and a ray through an edge or a vertex that triangles share gets one hit for it.
        """
        rays = origins, directions, min_distance, max_distance, mask, cull
        wanted = None if columns is None else _arguments.columns(columns)
        return result(HitLists, _core.all_hits(self._current(), rays, wanted, False, threads))

    def count_hits(
        self,
        origins: ArrayLike,
        directions: ArrayLike | None = None,
        *,
        min_distance: ArrayLike = 0,
        max_distance: ArrayLike = math.inf,
        mask: ArrayLike | None = None,
        cull: Cull = None,
        threads: int | None = None,
    ) -> NDArray[np.int64]:
        """Give the `count` of `all_hits`, without the memory for the hits."""
        rays = origins, directions, min_distance, max_distance, mask, cull
        return _core.count_hits(self._current(), rays, False, threads)

    def closest_point(
        self,
        points: ArrayLike,
        *,
        max_distance: ArrayLike = math.inf,
        mask: ArrayLike | None = None,
        columns: Iterable[str] | None = None,
        threads: int | None = None,
    ) -> Hits:
        """Find the point of the surface that is nearest to each of `points`.

        Args:
            points: (..., 3).
            max_distance: How far to search, which is included. A point with nothing that near gets a miss.
            mask: As for `closest_hit`, for each point or for all.
            columns: As for `closest_hit`.
            threads: The most threads to use; by default one for each core.
        """
        wanted = None if columns is None else _arguments.columns(columns)
        answer = _core.closest_point(self._current(), (points, max_distance, mask), wanted, threads)
        return result(Hits, answer)

    def contains(
        self,
        points: ArrayLike,
        *,
        fill_rule: FillRule = "auto",
        mask: ArrayLike | None = None,
        threads: int | None = None,
    ) -> NDArray[np.bool_]:
        """Tell whether each point is inside a mesh or on its surface. Instances are united.

        Args:
            points: (..., 3).
            fill_rule: "auto" is exact for a closed mesh, also one with flipped or repeated faces, and goes by
                the winding number for any other. "even_odd" and "nonzero" are exact, and warn if the mesh
                does not suit them. Where closed shells overlap, "auto" and "even_odd" say outside.
                "winding_number" says inside where that is at least a half, of either sign. What a rule
                needs is made at first use, and again after a refit.
            mask: As for `closest_hit`, for each point or for all.
            threads: The most threads to use; by default one for each core.
        """
        self._check_rule(fill_rule, threads)
        return _core.contains(self._current(), (points, math.inf, mask), fill_rule, threads)

    def signed_distance(
        self,
        points: ArrayLike,
        *,
        max_distance: ArrayLike = math.inf,
        fill_rule: FillRule = "auto",
        mask: ArrayLike | None = None,
        threads: int | None = None,
    ) -> NDArray[np.float64]:
        """Give the distance of the `closest_point`, negative where the mesh `contains` the point.

        Beyond `max_distance` it is infinite, with that sign. For a point with a NaN it is NaN.
        """
        self._check_rule(fill_rule, threads)
        return _core.signed_distance(self._current(), (points, max_distance, mask), fill_rule, threads)

    def _check_rule(self, fill_rule: FillRule, threads: int | None) -> None:
        if fill_rule not in ("even_odd", "nonzero") or "rule" in self._warned:
            return
        *_, suits_exact_rules, open_edges, repeated_faces, _ = _core.mesh_report(self._current(), threads)
        if not suits_exact_rules:
            faults = f"{open_edges:,} open edges" if open_edges else f"{repeated_faces:,} repeated faces"
            self._warn_once(
                "rule", f"{self!r} has {faults}, so fill_rule={fill_rule!r} can be wrong; use 'auto'"
            )

    def winding_number(
        self, points: ArrayLike, *, mask: ArrayLike | None = None, threads: int | None = None
    ) -> NDArray[np.float64]:
        """Give the generalised winding number at each of (..., 3) points, to about 0.001.

        It is 1 inside a closed mesh that faces out and 0 outside, and changes smoothly across a hole.
        Instances add up. For a point with a NaN it is NaN. The options are those of `contains`.
        """
        return _core.winding_number(self._current(), (points, math.inf, mask), threads)

    def mesh_report(self, *, threads: int | None = None) -> MeshReport:
        """Tell whether a mesh is closed, and count its faults. A scene sums its meshes, each once."""
        return MeshReport(*_core.mesh_report(self._current(), threads))

    def interpolate(self, hits: Hits, values: ArrayLike | Mapping[Any, ArrayLike]) -> NDArray[np.float64]:
        """Blend an attribute of the vertices, such as a colour, at hits of this structure. A miss gives NaN.

        Args:
            hits: What a query of this structure returned, or a selection from that.
            values: (n, ...), a row for each vertex. For a scene of different meshes, a dictionary from each
                mesh to its values; a hit on any other gives NaN. Instances do not transform the values.

        Returns:
            The dimensions of the hits, and then those of a row.
        """

        def rows(value: object) -> NDArray[Any]:
            return np.atleast_1d(_arguments.real_array("values", value))

        if not isinstance(hits, Hits):
            raise TypeError(f"hits must be the result of a query, not {type(hits).__name__}")
        arrays: Attributes
        if isinstance(values, Mapping):
            arrays = {mesh: rows(value) for mesh, value in values.items()}
            if not all(isinstance(key, Structure) and key._native.depth == 0 for key in arrays):
                raise TypeError("the keys of values must be meshes")
            shapes = {array.shape[1:] for array in arrays.values()}
        else:
            arrays = rows(values)
            shapes = {arrays.shape[1:]}
        if len(shapes) != 1:
            raise ValueError(f"the rows of values must have one shape, not {sorted(shapes)}")
        path, is_hit = hits.instance_path, hits.hit
        if path.shape[-1] != self._native.depth:
            raise ValueError(f"these are not hits of {self!r}")
        found = self._corner_values(arrays, path[is_hit], hits.geometry[is_hit], hits.primitive[is_hit])
        (u, v), positions = hits.uv[is_hit].astype(np.float64).T, np.flatnonzero(is_hit)
        weights, row_shape = np.column_stack([1 - u - v, u, v]), shapes.pop()
        blended = np.full((is_hit.size, *row_shape), np.nan)
        for some, corners in found:
            blended[positions[some]] = np.einsum("hc,hc...->h...", weights[some], corners)
        return blended.reshape(is_hit.shape + row_shape)

    @abstractmethod
    def _corner_values(
        self, values: Attributes, path: NDArray[np.int32], geometry: NDArray[Any], primitive: NDArray[Any]
    ) -> list[tuple[NDArray[np.intp], NDArray[Any]]]:
        """For each mesh that has values, which of the hits are on it, and the values at their corners."""

    def compact(self) -> None:
        """Give back the room that the build did not use, in place. Answers and refits are unaffected.

        A scene that holds this keeps the old room until it is compacted or refitted.
        """
        allocated, used = self._native.sizes()
        if used < allocated:
            self._replace(self._native.compacted())

    @abstractmethod
    def copy(self) -> Self:
        """Make a compacted copy that can be refitted on its own."""

    def save(self, path: Path) -> None:
        """Write an .rkas file, for `load` or the `raykiln` program. A failure leaves an old file whole."""
        self._current().save(os.fsdecode(path))

    @property
    def nbytes(self) -> int:
        """The bytes of this BVH and each below it, without the copies of arrays. `compact` lowers them."""
        return self._native.sizes()[0]

    @property
    def inactive(self) -> int:
        """How many of a mesh's triangles, or a scene's instances, can never be hit.

        Those are triangles with a coordinate that is not finite or beyond 2**60, and instances whose
        transform is singular or not finite.
        """
        return self._native.inactive

    @property
    def bounds(self) -> NDArray[np.float64] | None:
        """(2, 3), the corners of a box that is a little larger than the contents; None if there are none."""
        corners = self._current().bounds
        return None if corners is None else np.array(corners)

    def __copy__(self) -> Self:
        return self.copy()
