"""What the structures of triangles and of spheres share: a copy of their rows, which a refit changes."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _core
from ._arguments import Floats
from ._results import Report
from ._snapshots import CopyOnWrite
from ._structure import Attributes, Structure

if TYPE_CHECKING:
    from typing_extensions import Self

# From this share of primitives that rounding distorts, a structure warns.
_COARSE_SHARE = 0.01


class Primitives(Structure):
    """A structure that is made from a row for each vertex, or for each sphere."""

    # For messages: the public class, what it holds, as in "1 triangle", and what the rows are.
    _NAME: ClassVar[str]
    _NOUN: ClassVar[str]
    _ROWS: ClassVar[str]

    @abstractmethod
    def _rows(self) -> CopyOnWrite:
        """As of the last refit."""

    @abstractmethod
    def _corners(self, geometry: NDArray[Any], primitive: NDArray[Any]) -> NDArray[Any]:
        """(n, 3), the numbers of the rows that each of some hits blends."""

    @abstractmethod
    def _refit_native(
        self, rows: Floats, numbers: NDArray[np.uint32] | None, threads: int | None
    ) -> tuple[int, float]:
        """With `numbers`, only those of all the rows have changed."""

    @abstractmethod
    def _state(self) -> tuple[Any, ...]:
        """What `_hold` takes after the native structure, with rows of its own."""

    @abstractmethod
    def _hold(self, native: _core.Structure, *state: Any, **named: Any) -> Self:
        """Completes an object that has just been made."""

    def _check_count(self, given: int, count: int | None) -> None:
        if count not in (None, given):
            counts = f"built with {count}, given {given}"
            raise ValueError(f"a refit cannot change the number of {self._ROWS} ({counts})")

    def _numbers(self, indices: object, given: int) -> NDArray[np.uint32] | None:
        count = len(self._rows().array)
        return None if indices is None else _arguments.row_numbers("indices", indices, given, count)

    def _refit(self, rows: Floats, numbers: NDArray[np.uint32] | None, threads: int | None) -> Report:
        """Without `numbers`, it takes over `rows`."""
        kept, threads = self._rows(), _arguments.threads(threads)
        change = kept.replaced(rows) if numbers is None else kept.changed(numbers, rows)
        with self._refitting(), change as every:
            return Report(*self._refit_native(every, numbers, threads))

    def _corner_values(
        self, values: Attributes, path: NDArray[np.int32], geometry: NDArray[Any], primitive: NDArray[Any]
    ) -> list[tuple[NDArray[np.intp], NDArray[Any]]]:
        array = values.get(self) if isinstance(values, dict) else values
        if array is None:
            return []
        if len(array) != (count := len(self._rows().array)):
            raise ValueError(f"values has {len(array)} rows, but {self!r} has {count} {self._ROWS}")
        return [(np.arange(len(primitive)), array[self._corners(geometry, primitive)])]

    def copy(self) -> Self:
        """Make a compacted copy that can be refitted on its own."""
        return type(self).__new__(type(self))._hold(self._native.compacted(), *self._state())

    def __getstate__(self) -> tuple[Any, ...]:
        return self._native.to_bytes(), *self._state()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._hold(_core.Structure.from_bytes(state[0]), *state[1:])

    def __repr__(self) -> str:
        count = self._native.count
        return f"<raykiln.{self._NAME} of {count:,} {self._NOUN}{'s' * (count != 1)}>"

    def _warn_if_coarse(self, share: float, items: str) -> None:
        if share >= _COARSE_SHARE:
            self._warn_once(
                "precision",
                f"about {share:.0%} of the {items} of {self!r} lie so far from the rest that 32-bit floats "
                f"distort them; remove stray {items}, or make a {self._NAME} of each part and query it on "
                "its own",
            )
