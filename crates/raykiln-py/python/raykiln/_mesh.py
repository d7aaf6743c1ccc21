"""A structure of triangles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import Floats, Preference
from ._primitives import Primitives
from ._results import Report
from ._snapshots import CopyOnWrite
from ._structure import read_only

if TYPE_CHECKING:
    from typing_extensions import Self


class Parts(NamedTuple):
    """The vertices and faces of all geometries, end to end, and the first face and vertex of each."""

    vertices: CopyOnWrite
    faces: NDArray[np.uint32]
    starts: list[list[int]]

    @classmethod
    def of_flat(cls, vertices: Floats, faces: NDArray[np.uint32], starts: list[list[int]]) -> Parts:
        return cls(CopyOnWrite(vertices.reshape(-1, 3)), faces.reshape(-1, 3), starts)


class Mesh(Primitives):
    """Triangles, built for queries. It keeps copies of the arrays that it was given.

    Args:
        vertices: (n, 3). Coordinates far from zero keep their precision. Or, without `faces`, a `Trimesh` or
            either kind of Open3D's `TriangleMesh`.
        faces: (m, 3), the rows of `vertices` that make each triangle.
        refit: Allows `refit`, for more memory.
        prefer: "build" for the fastest build, "trace" for the fastest queries, or "memory" for the smallest
            structure. The answers are the same.
        threads: The most threads for the build; by default one for each core.
    """

    _NAME, _NOUN, _ROWS = "Mesh", "triangle", "vertices"

    # None until they are needed, in a mesh that was saved.
    _known_parts: Parts | None
    # None in a loaded mesh, whose user need not know of the vertices that no face names.
    _vertex_count: int | None

    def __init__(
        self,
        vertices: ArrayLike | object,
        faces: ArrayLike | None = None,
        *,
        refit: bool = False,
        prefer: Preference = None,
        threads: int | None = None,
    ) -> None:
        positions, indices = _arguments.mesh(vertices, faces)
        usage = _arguments.usage(refit, prefer)
        self._build(
            Parts(CopyOnWrite(positions.copy()), indices, [[0, 0]]), usage, _arguments.threads(threads)
        )
        self._check_precision()

    def _build(self, parts: Parts, usage: int, threads: int | None) -> Self:
        native = _core.Structure.of_triangles(
            parts.vertices.array, (parts.faces, parts.starts), usage, threads
        )
        return self._hold(native, len(parts.vertices.array), parts)

    def _hold(
        self, native: _core.Structure, vertex_count: int | None = None, parts: Parts | None = None
    ) -> Self:
        self._attach(native)
        self._vertex_count, self._known_parts = vertex_count, parts
        return self

    def _parts(self) -> Parts:
        if self._known_parts is None:
            self._known_parts = Parts.of_flat(*self._native.inventory())
        return self._known_parts

    def _check_precision(self) -> None:
        if parts := self._known_parts:
            self._warn_if_coarse(self._native.coarse_share(parts.vertices.array, parts.faces), "faces")

    @property
    def vertices(self) -> NDArray[np.float64]:
        """(n, 3), read-only, as of the last refit. Those of a glTF mesh's primitives lie end to end.

        An .rkas file keeps the vertices' numbers only with `refit=True`. Without, each face gets its own.
        """
        return self._rows().doubles()

    @property
    def faces(self) -> NDArray[np.uint32]:
        """(m, 3), read-only: the rows of `vertices` that make each triangle."""
        return read_only(self._parts().faces)

    @property
    def face_offsets(self) -> NDArray[np.int64]:
        """The row of `faces` at which each geometry starts. Only a mesh from glTF has several."""
        return np.array([face for face, _ in self._parts().starts], dtype=np.int64)

    def refit(
        self, vertices: ArrayLike, *, indices: ArrayLike | slice | None = None, threads: int | None = None
    ) -> Report:
        """Move the vertices, in place, far more quickly than by a new build. It needs `refit=True`.

        The answers are those of a new build, but queries slow down as the shape changes; the report says how
        much. Each scene that holds the mesh is stale until it is refitted too.

        Args:
            vertices: (n, 3), a row for each vertex, or for each of `indices`.
            indices: The numbers of the vertices that move. The refit then takes time for those alone,
                though the first such refit makes an index, and one copies `vertices` while you hold that.
            threads: The most threads to use; by default one for each core.
        """
        self._check_refittable()
        positions = _arguments.vertices(vertices)
        if indices is not None:
            return self._refit(positions, self._numbers(indices, len(positions)), threads)
        has_several = len(self._parts().starts) > 1
        self._check_count(len(positions), len(self._rows().array) if has_several else self._vertex_count)
        report = self._refit(positions.copy(), None, threads)
        self._check_precision()
        return report

    def _rows(self) -> CopyOnWrite:
        return self._parts().vertices

    def _corners(self, geometry: NDArray[Any], primitive: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self._parts().faces[self.face_offsets[geometry] + primitive])

    def _refit_native(
        self, rows: Floats, numbers: NDArray[np.uint32] | None, threads: int | None
    ) -> tuple[int, float]:
        _, faces, starts = self._parts()
        return self._native.refit_triangles(rows, (faces, starts), numbers, threads)

    def _state(self) -> tuple[int | None, Parts | None]:
        parts = self._known_parts
        return self._vertex_count, parts and parts._replace(vertices=parts.vertices.copy())
