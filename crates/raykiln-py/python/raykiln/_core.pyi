from typing import Any, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeAlias

__all__ = [
    "VERSION",
    "Structure",
    "all_hits",
    "any_hit",
    "closest_hit",
    "closest_point",
    "contains",
    "refined_points",
    "signed_distance",
    "usage",
]

VERSION: str

_Floats: TypeAlias = NDArray[np.floating[Any]]
_Rays: TypeAlias = tuple[int, _Floats, _Floats, _Floats, _Floats, int]
_Points: TypeAlias = tuple[int, _Floats, _Floats, int]
_Table: TypeAlias = dict[str, NDArray[Any]]
_Records: TypeAlias = tuple[bytes, list[float], int]

@final
class Structure:
    @staticmethod
    def of_triangles(
        vertices: _Floats, faces: NDArray[np.uint32], usage: int, threads: int | None
    ) -> Structure: ...
    @staticmethod
    def of_instances(
        children: list[Structure],
        which: NDArray[np.uint32],
        masks: NDArray[np.uint32],
        transforms: NDArray[np.float64],
        usage: int,
        threads: int | None,
    ) -> Structure: ...
    @staticmethod
    def of_records(children: list[Structure], records: _Records) -> Structure: ...
    @staticmethod
    def from_bytes(bytes: bytes) -> Structure: ...
    @staticmethod
    def load(path: str, usage: int, allow_outside_buffers: bool, threads: int | None) -> Structure: ...
    def records(self) -> _Records: ...
    def to_bytes(self) -> bytes: ...
    def save(self, path: str) -> None: ...
    def refit_triangles(self, vertices: _Floats, threads: int | None) -> tuple[int, float]: ...
    def refit_instances(
        self,
        children: list[Structure],
        masks: NDArray[np.uint32],
        transforms: NDArray[np.float64],
        threads: int | None,
    ) -> tuple[int, float]: ...
    def compacted(self) -> Structure: ...
    def children(self) -> list[tuple[int, Structure]]: ...
    def placements(self) -> tuple[NDArray[np.uint32], NDArray[np.float64]]: ...
    def masks(self) -> NDArray[np.uint32]: ...
    def sizes(self) -> tuple[int, int]: ...
    @property
    def depth(self) -> int: ...
    @property
    def can_refit(self) -> bool: ...
    @property
    def count(self) -> int: ...
    @property
    def inactive(self) -> int: ...
    @property
    def bounds(self) -> list[list[float]] | None: ...

def usage(refit: bool, prefer: str | None) -> int: ...
def closest_hit(structure: Structure, rays: _Rays, is_full: bool, threads: int | None) -> _Table: ...
def any_hit(structure: Structure, rays: _Rays, threads: int | None) -> NDArray[np.bool_]: ...
def all_hits(
    structure: Structure, rays: _Rays, is_full: bool, threads: int | None
) -> tuple[_Table, NDArray[np.int64]]: ...
def closest_point(structure: Structure, points: _Points, threads: int | None) -> _Table: ...
def contains(
    structure: Structure, points: _Points, is_nonzero: bool, threads: int | None
) -> NDArray[np.bool_]: ...
def signed_distance(
    structure: Structure, points: _Points, is_nonzero: bool, threads: int | None
) -> NDArray[np.float64]: ...
def refined_points(
    vertices: _Floats,
    faces: NDArray[np.uint32],
    rays: _Rays,
    hits: tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]],
) -> NDArray[np.float64]: ...
