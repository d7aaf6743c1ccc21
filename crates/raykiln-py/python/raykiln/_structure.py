"""The queries and the lifecycle that meshes and scenes share."""

from __future__ import annotations

import math
import os
import weakref
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import FillRule
from ._errors import StateError
from ._results import HitLists, Hits, shaped

if TYPE_CHECKING:
    from typing_extensions import Self

Path = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]


class Structure(ABC):
    """What a `Mesh` and a `Scene` have in common.

    Every query takes arrays or nested lists of any real dtype and layout. Its arguments broadcast against
    each other, apart from the last axis of the vectors, and the answers have those leading dimensions.

    A query releases the GIL, uses all cores or at most `threads`, and stops on Ctrl-C.
    """

    def _attach(self, native: _core.Structure) -> None:
        self._native = native
        self._depth = native.depth
        # The library's own check of staleness cannot follow a compaction, which makes a new native structure.
        self._parents: weakref.WeakSet[Structure] = weakref.WeakSet()
        self._is_stale = False

    def _outdate_parents(self) -> None:
        for parent in list(self._parents):
            if not parent._is_stale:
                parent._is_stale = True
                parent._outdate_parents()

    def _current(self) -> _core.Structure:
        if self._is_stale:
            raise StateError(f"{self!r} is stale: something in it has been refitted, so call its refit() too")
        return self._native

    def _check_refittable(self) -> None:
        if not self._native.can_refit:
            raise StateError(f"{self!r} cannot be refitted: it was built without refit=True")

    def closest_hit(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        min_distance: ArrayLike = 0,
        max_distance: ArrayLike = math.inf,
        mask: int | None = None,
        threads: int | None = None,
    ) -> Hits:
        """Find the nearest hit of each ray. In a tie, the lowest instance and primitive wins.

        A ray with a NaN, a zero direction or an empty range misses.

        Args:
            origins: (..., 3), where the rays start.
            directions: (..., 3), of any length. Distances are in multiples of it.
            min_distance: The least distance of a hit, which is included. It may not be negative.
            max_distance: The greatest distance of a hit, which is included.
            mask: Sees only the instances whose masks share a bit with it; by default any bit.
            threads: The most threads to use; by default one for each core.
        """
        shape, rays = _arguments.rays(origins, directions, min_distance, max_distance, mask)
        table = _core.closest_hit(self._current(), rays, True, _arguments.threads(threads))
        return Hits(**shaped(table, shape, self._depth))

    def any_hit(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        min_distance: ArrayLike = 0,
        max_distance: ArrayLike = math.inf,
        mask: int | None = None,
        threads: int | None = None,
    ) -> NDArray[np.bool_]:
        """Tell whether each ray hits anything. It takes the arguments of `closest_hit`, and is quicker."""
        shape, rays = _arguments.rays(origins, directions, min_distance, max_distance, mask)
        return _core.any_hit(self._current(), rays, _arguments.threads(threads)).reshape(shape)

    def all_hits(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        min_distance: ArrayLike = 0,
        max_distance: ArrayLike = math.inf,
        mask: int | None = None,
        threads: int | None = None,
    ) -> HitLists:
        """List every hit of each ray, nearest first. It takes the arguments of `closest_hit`.

        There is no cap, and a ray through an edge or a vertex that triangles share gets one hit for it.
        """
        shape, rays = _arguments.rays(origins, directions, min_distance, max_distance, mask)
        table, count = _core.all_hits(self._current(), rays, True, _arguments.threads(threads))
        return HitLists(**shaped(table, table["distance"].shape, self._depth), count=count.reshape(shape))

    def closest_point(
        self,
        points: ArrayLike,
        *,
        max_distance: ArrayLike = math.inf,
        mask: int | None = None,
        threads: int | None = None,
    ) -> Hits:
        """Find the point of the surface that is nearest to each of `points`.

        Args:
            points: (..., 3).
            max_distance: How far to search, which is included. A point with nothing that near gets a miss.
            mask: Sees only the instances whose masks share a bit with it; by default any bit.
            threads: The most threads to use; by default one for each core.
        """
        shape, queries = _arguments.points(points, max_distance, mask)
        table = _core.closest_point(self._current(), queries, _arguments.threads(threads))
        return Hits(**shaped(table, shape, self._depth))

    def contains(
        self,
        points: ArrayLike,
        *,
        fill_rule: FillRule = "even_odd",
        mask: int | None = None,
        threads: int | None = None,
    ) -> NDArray[np.bool_]:
        """Tell whether each point is inside a closed mesh or on its surface. Instances are united.

        Args:
            points: (..., 3).
            fill_rule: Where shells of one mesh overlap, "even_odd" says outside and "nonzero" inside.
                Only "even_odd" is right for a mesh with some triangles flipped.
            mask: Sees only the instances whose masks share a bit with it; by default any bit.
            threads: The most threads to use; by default one for each core.
        """
        shape, queries = _arguments.points(points, mask=mask)
        rule = _arguments.is_nonzero(fill_rule)
        return _core.contains(self._current(), queries, rule, _arguments.threads(threads)).reshape(shape)

    def signed_distance(
        self,
        points: ArrayLike,
        *,
        max_distance: ArrayLike = math.inf,
        fill_rule: FillRule = "even_odd",
        mask: int | None = None,
        threads: int | None = None,
    ) -> NDArray[np.float64]:
        """Give the distance of the `closest_point`, negative where the mesh `contains` the point.

        Beyond `max_distance` it is infinite, with that sign. For a point with a NaN it is NaN.
        """
        shape, queries = _arguments.points(points, max_distance, mask)
        rule = _arguments.is_nonzero(fill_rule)
        distances = _core.signed_distance(self._current(), queries, rule, _arguments.threads(threads))
        return distances.reshape(shape)

    @abstractmethod
    def compact(self) -> None:
        """Give back the room that the build did not use, in place. Answers and refits are unaffected."""

    @abstractmethod
    def copy(self) -> Self:
        """Make a compacted copy that can be refitted on its own."""

    def save(self, path: Path) -> None:
        """Write an .rkas file, for `load` or the `raykiln` program. A failure leaves an old file whole."""
        self._current().save(os.fsdecode(path))

    @property
    def nbytes(self) -> int:
        """The bytes allocated for this structure and each below it. `compact` lowers them."""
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
