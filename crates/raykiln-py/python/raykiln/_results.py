"""What queries and refits return."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Shape


@dataclass(frozen=True, eq=False)
class Hits:
    """An array for each attribute of some hits or closest points, with the query's leading dimensions.

    Index it to select from all the arrays at once: `hits[hits.hit]` leaves out the misses.
    Only queries make one: the constructor is no part of the API, since attributes may be added.

    Attributes:
        distance: The t in `origin + t * direction`, or the distance to the closest point; inf on a miss.
        primitive: The triangle's row in `faces`; -1 on a miss.
        instance: The instance's position in its scene, the innermost if scenes nest; -1 on a miss, and
            always for a `Mesh`.
        uv: (..., 2), the weights of the triangle's second and third vertex; NaN on a miss.
        normal: (..., 3), the triangle's unit normal in world space, by the right-hand rule; NaN on a miss.
        point: (..., 3), in world space; NaN on a miss.
        front_facing: Whether the ray came from, or the query lies on, the side to which `normal` points.
        geometry: Which of a glTF mesh's primitives holds the triangle, and otherwise 0; -1 on a miss.
        instance_path: (..., depth), the instance at each level of nesting, outermost first, padded with -1.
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

    @property
    def hit(self) -> NDArray[np.bool_]:
        """Where there is a hit."""
        return np.asarray(self.primitive >= 0)

    def __getitem__(self, key: Any) -> Hits:
        leading = key if isinstance(key, tuple) else (key,)

        def select(array: NDArray[Any]) -> NDArray[Any]:
            return np.asarray(array[leading + (slice(None),) * (array.ndim - self.distance.ndim)])

        return Hits(*(select(getattr(self, field.name)) for field in fields(Hits)))

    def __iter__(self) -> Iterator[Hits]:
        return (self[row] for row in range(len(self)))

    def __len__(self) -> int:
        return len(self.distance)

    def __bool__(self) -> bool:
        """As for an array of `hit`: only a single query has a truth value."""
        return bool(self.hit)


@dataclass(frozen=True, eq=False)
class HitLists(Hits):
    """Every hit of some rays, end to end: by ray, and for each ray nearest first.

    The arrays of `Hits` have one row for each hit. `of(i)` gives those of one ray.

    Attributes:
        count: The number of each ray's hits, with the query's leading dimensions.
    """

    count: NDArray[np.int64]

    @cached_property
    def ray(self) -> NDArray[np.int64]:
        """The ray of each hit, as an index into the flattened rays."""
        return np.repeat(np.arange(self.count.size, dtype=np.int64), self.count.ravel())

    @cached_property
    def offsets(self) -> NDArray[np.int64]:
        """The row at which the hits of each of the flattened rays start, and then the number of rows."""
        offsets = np.zeros(self.count.size + 1, dtype=np.int64)
        np.cumsum(self.count, out=offsets[1:])
        return offsets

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


def shaped(table: dict[str, NDArray[Any]], shape: Shape, depth: int) -> dict[str, NDArray[Any]]:
    """Gives the flat arrays of `_core` their dimensions."""
    last = {"uv": (2,), "normal": (3,), "point": (3,), "instance_path": (depth,)}
    return {name: array.reshape(shape + last.get(name, ())) for name, array in table.items()}
