"""An array that partial refits change in place, while the views that users hold stay as they were."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray


class CopyOnWrite:
    """Takes over an array, which nobody else may write to."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self._lent: weakref.ref[NDArray[Any]] | None = None

    def snapshot(self) -> NDArray[Any]:
        """A read-only view."""
        flat = None if self._lent is None else self._lent()
        if flat is None:
            self.array = np.ascontiguousarray(self.array)
            # This has no array as its base, so it is the base of every view that is made from it.
            flat = np.frombuffer(self.array.reshape(-1).data.toreadonly(), self.array.dtype)
            self._lent = weakref.ref(flat)
        return flat.reshape(self.array.shape)

    def doubles(self) -> NDArray[np.float64]:
        """A snapshot in float64."""
        if self.array.dtype != np.float64:
            self.array, self._lent = self.array.astype(np.float64, order="C"), None
        return self.snapshot()

    @contextmanager
    def changed(self, numbers: NDArray[np.uint32], rows: NDArray[Any]) -> Iterator[NDArray[np.float64]]:
        """Sets some rows, and puts the old ones back after an error."""
        is_lent = self._lent is not None and self._lent() is not None
        if is_lent or self.array.dtype != np.float64 or not self.array.flags.writeable:
            self.array, self._lent = self.array.astype(np.float64, order="C"), None
        old = self.array[numbers]
        self.array[numbers] = rows
        try:
            yield self.array
        except Exception:
            self.array[numbers] = old
            raise

    @contextmanager
    def replaced(self, array: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """Takes over another array, and puts the old one back after an error."""
        old, self.array, self._lent = (self.array, self._lent), array, None
        try:
            yield array
        except Exception:
            self.array, self._lent = old
            raise

    def copy(self) -> CopyOnWrite:
        """It shares the array until either is changed."""
        return CopyOnWrite(self.snapshot())

    def __reduce__(self) -> tuple[Any, ...]:
        return CopyOnWrite, (self.snapshot(),)
