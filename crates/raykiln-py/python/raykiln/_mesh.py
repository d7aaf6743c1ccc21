"""A structure of triangles."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from . import _arguments, _core
from ._arguments import Preference
from ._results import Report
from ._structure import Structure

if TYPE_CHECKING:
    from typing_extensions import Self


class Mesh(Structure):
    """Triangles, built for queries. It keeps no reference to the arrays that it was given.

    Args:
        vertices: (n, 3). Coordinates far from zero keep their precision.
        faces: (m, 3), the rows of `vertices` that make each triangle.
        refit: Allows `refit`, for more memory.
        prefer: "build" for the fastest build, "trace" for the fastest queries, or "memory" for the smallest
            structure. The answers are the same.
        threads: The most threads for the build; by default one for each core.
    """

    # None in a loaded mesh, as a structure does not store its unused vertices.
    _vertex_count: int | None

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike,
        *,
        refit: bool = False,
        prefer: Preference = None,
        threads: int | None = None,
    ) -> None:
        positions = _arguments.vertices(vertices)
        indices = _arguments.faces(faces, len(positions))
        usage = _arguments.usage(refit, prefer)
        self._attach(_core.Structure.of_triangles(positions, indices, usage, _arguments.threads(threads)))
        self._vertex_count = len(positions)

    @classmethod
    def _of(cls, native: _core.Structure, vertex_count: int | None = None) -> Self:
        mesh = cls.__new__(cls)
        mesh._attach(native)
        mesh._vertex_count = vertex_count
        return mesh

    def refit(self, vertices: ArrayLike, *, threads: int | None = None) -> Report:
        """Move the vertices, in place, far more quickly than by a new build. It needs `refit=True`.

        The answers are those of a new build, but queries slow down as the shape changes; the report says how
        much. Each scene that holds the mesh is stale until it is refitted too.
        """
        self._check_refittable()
        positions = _arguments.vertices(vertices)
        if self._vertex_count not in (None, len(positions)):
            counts = f"built with {self._vertex_count}, given {len(positions)}"
            raise ValueError(f"a refit cannot change the number of vertices ({counts})")
        report = Report(*self._native.refit_triangles(positions, _arguments.threads(threads)))
        self._outdate_parents()
        return report

    def compact(self) -> None:
        """Give back the room that the build did not use, in place. Answers and refits are unaffected.

        A scene that holds the mesh keeps the old room until it is compacted or refitted.
        """
        allocated, used = self._native.sizes()
        if used < allocated:
            self._native = self._native.compacted()

    def copy(self) -> Self:
        """Make a compacted copy that can be refitted on its own."""
        return self._of(self._native.compacted(), self._vertex_count)

    def __getstate__(self) -> tuple[bytes, int | None]:
        return self._native.to_bytes(), self._vertex_count

    def __setstate__(self, state: tuple[bytes, int | None]) -> None:
        saved, self._vertex_count = state
        self._attach(_core.Structure.from_bytes(saved))

    def __repr__(self) -> str:
        count = self._native.count
        return f"<raykiln.Mesh of {count:,} triangle{'s' * (count != 1)}>"
