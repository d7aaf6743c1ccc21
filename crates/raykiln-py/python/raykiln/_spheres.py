"""A structure of spheres."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import Floats, Preference
from ._primitives import Primitives
from ._results import Report
from ._snapshots import CopyOnWrite

if TYPE_CHECKING:
    from typing_extensions import Self


class Spheres(Primitives):
    """Spheres, such as particles or the points of a scan, built for queries. It keeps copies of its arrays.

    A ray hits a sphere where it enters, with `front_facing`, and where it leaves, without. The normal points
    outward. `closest_point` finds the nearest surface, and `contains` tells whether a point is in any sphere.

    Args:
        centres: (n, 3). Coordinates far from zero keep their precision.
        radii: (n,), or one for all. None may be negative. Only point queries find a sphere of radius 0.
        refit: Allows `refit`.
        prefer: As for a `Mesh`.
        threads: The most threads for the build; by default one for each core.
    """

    _NAME, _NOUN, _ROWS = "Spheres", "sphere", "spheres"

    # A row of a centre and a radius for each. None until it is needed, in spheres that were saved.
    _known_table: CopyOnWrite | None

    def __init__(
        self,
        centres: ArrayLike,
        radii: ArrayLike,
        *,
        refit: bool = False,
        prefer: Preference = None,
        threads: int | None = None,
    ) -> None:
        table = _joined(centres, radii)
        usage, threads = _arguments.usage(refit, prefer), _arguments.threads(threads)
        self._hold(_core.Structure.of_spheres(table, usage, threads), CopyOnWrite(table))
        self._check_precision()

    def _check_precision(self) -> None:
        self._warn_if_coarse(self._native.coarse_share_of_spheres(self._rows().array), "spheres")

    def _hold(self, native: _core.Structure, table: CopyOnWrite | None) -> Self:
        self._attach(native)
        self._known_table = table
        return self

    def _rows(self) -> CopyOnWrite:
        if self._known_table is None:
            self._known_table = CopyOnWrite(self._native.stored_spheres().reshape(-1, 4))
        return self._known_table

    @property
    def centres(self) -> NDArray[np.float64]:
        """(n, 3), read-only, as of the last refit. From an .rkas file, those of inactive spheres are NaN."""
        return self._rows().doubles()[:, :3]

    @property
    def radii(self) -> NDArray[np.float64]:
        """(n,), read-only, as of the last refit."""
        return self._rows().doubles()[:, 3]

    def refit(
        self,
        centres: ArrayLike,
        radii: ArrayLike | None = None,
        *,
        indices: ArrayLike | slice | None = None,
        threads: int | None = None,
    ) -> Report:
        """Move the spheres, in place, as `Mesh.refit` moves vertices. It needs `refit=True`.

        Args:
            centres: (n, 3), a row for each sphere, or for each of `indices`.
            radii: One for each row of `centres`, or one for all of them. By default they stay as they are.
            indices: The numbers of the spheres that change. The refit then takes time for those alone.
            threads: The most threads to use; by default one for each core.
        """
        self._check_refittable()
        positions = _arguments.vertices(centres, "centres")
        numbers = self._numbers(indices, len(positions))
        if numbers is None:
            self._check_count(len(positions), self._native.count)
        if radii is None:
            radii = self._rows().array[slice(None) if numbers is None else numbers, 3]
        report = self._refit(_joined(positions, radii), numbers, threads)
        if numbers is None:
            self._check_precision()
        return report

    def _corners(self, geometry: NDArray[Any], primitive: NDArray[Any]) -> NDArray[Any]:
        if geometry.any():
            raise ValueError(f"{self!r} has several geometries, so a hit's primitive is no row of values")
        return np.column_stack([primitive] * 3)

    def _refit_native(
        self, rows: Floats, numbers: NDArray[np.uint32] | None, threads: int | None
    ) -> tuple[int, float]:
        return self._native.refit_spheres(rows, numbers, threads)

    def _state(self) -> tuple[CopyOnWrite | None]:
        return (self._known_table and self._known_table.copy(),)


def _joined(centres: ArrayLike, radii: ArrayLike) -> NDArray[np.float64]:
    positions, sizes = _arguments.vertices(centres, "centres"), _arguments.real_array("radii", radii)
    if sizes.shape not in ((), (len(positions),)):
        raise ValueError(f"radii has the shape {sizes.shape}, but the number of centres is {len(positions)}")
    if (sizes < 0).any():
        raise ValueError(f"radii must not be negative, but holds {np.nanmin(sizes)}")
    rows = np.empty((len(positions), 4))
    rows[:, :3], rows[:, 3] = positions, sizes
    return rows
