"""A structure of instances."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import Preference
from ._mesh import Mesh
from ._results import Report
from ._structure import Structure

if TYPE_CHECKING:
    from typing_extensions import Self

    # The distinct children, each instance's position among them, and its transform.
    _Placements = tuple[list[Structure], NDArray[np.uint32], NDArray[np.float64]]
    # Those, and each instance's mask.
    _Contents = tuple[_Placements, NDArray[np.uint32]]


class Scene(Structure):
    """Meshes and other scenes, each placed by a transform. They are shared, not copied.

    A transform is a 4 x 4 or 3 x 4 matrix with the translation in its last column, as in trimesh::

        Scene([(table, np.eye(4)), (chair, left), (chair, right)])
        Scene([table, chair, chair], [np.eye(4), left, right])
        Scene(tree, transforms)  # one mesh, once for each of (n, 4, 4)

    Args:
        instances: Pairs of a structure and its transform, or just the structures, or one for all.
        transforms: (n, 4, 4) or one for all, if `instances` has none. By default nothing is moved.
        masks: Eight bits for each instance, or for all. A query with a `mask` sees an instance only if
            they share a bit. By default all are set.
        refit: Allows `refit`, which for a scene costs next to nothing.
        prefer: As for a `Mesh`. It concerns only the tree over the instances.
        threads: The most threads for the build; by default one for each core.
    """

    def __init__(
        self,
        instances: Structure | Iterable[Structure | tuple[Structure, ArrayLike]],
        transforms: ArrayLike | None = None,
        *,
        masks: ArrayLike = 255,
        refit: bool = True,
        prefer: Preference = None,
        threads: int | None = None,
    ) -> None:
        placements = children, which, matrices = _read_instances(instances, transforms)
        bits = _read_masks(masks, len(which))
        usage, threads = _arguments.usage(refit, prefer), _arguments.threads(threads)
        native = _core.Structure.of_instances(_natives(children), which, bits, matrices, usage, threads)
        self._hold(native, (placements, bits))

    def _hold(self, native: _core.Structure, contents: _Contents) -> Self:
        self._attach(native)
        (self._distinct, self._which, self._transforms), self._masks = contents
        for child in self._distinct:
            child._parents.add(self)
        return self

    def _contents(self) -> _Contents:
        return (self._distinct, self._which, self._transforms), self._masks

    @cached_property
    def children(self) -> tuple[Structure, ...]:
        """The mesh or scene of each instance."""
        # A scene that was saved from Rust may have instances of nothing.
        choices = [*self._distinct, Mesh([], [])]
        return tuple(choices[child] for child in np.minimum(self._which, len(self._distinct)).tolist())

    @property
    def transforms(self) -> NDArray[np.float64]:
        """(n, 4, 4), read-only: the transform of each instance. To change them, pass a copy to `refit`."""
        view = self._transforms.view()
        view.flags.writeable = False
        return view

    def refit(self, transforms: ArrayLike | None = None, *, threads: int | None = None) -> Report:
        """Move the instances, in place, and catch up with children that have been refitted.

        Each scene that holds this one is stale until it is refitted too.

        Args:
            transforms: (n, 4, 4), one for each instance. By default they stay as they are.
                To move one, change its row in `scene.transforms.copy()`.
            threads: The most threads to use; by default one for each core.
        """
        self._check_refittable()
        matrices = self._transforms
        if transforms is not None:
            # One matrix is not spread over all: whoever passes it means to move one instance.
            matrices = _one_each(_arguments.transforms(transforms).reshape(-1, 4, 4), len(self._which))
        outcome = self._native.refit_instances(
            _natives(self._distinct), self._masks, matrices, _arguments.threads(threads)
        )
        self._transforms, self._is_stale = matrices, False
        self._outdate_parents()
        return Report(*outcome)

    def compact(self) -> None:
        """Give back the room that the builds did not use, in place, in the scene and all that it holds."""
        allocated, used = self._current().sizes()
        if used < allocated:
            for child in self._distinct:
                child.compact()
            self._native = _core.Structure.of_records(_natives(self._distinct), self._native.records())

    def copy(self) -> Self:
        """Make a copy with its own transforms. It shares the children; `copy.deepcopy` copies them too."""
        return type(self).__new__(type(self))._hold(self._current().compacted(), self._contents())

    # The children are pickled as objects, so that they stay shared with whatever else is in the pickle.
    def __getstate__(self) -> tuple[Any, _Contents]:
        return self._current().records(), self._contents()

    def __setstate__(self, state: tuple[Any, _Contents]) -> None:
        records, contents = state
        self._hold(_core.Structure.of_records(_natives(contents[0][0]), records), contents)

    def __repr__(self) -> str:
        return f"<raykiln.Scene of {len(self._which):,} instance{'s' * (len(self._which) != 1)}>"


def wrap(native: _core.Structure, known: dict[int, Structure]) -> Mesh | Scene:
    """The objects for a loaded hierarchy. `known` holds those made so far, so that sharing is kept."""
    if native.depth == 0:
        return Mesh._of(native)
    children = []
    for number, child in native.children():
        if number not in known:
            known[number] = wrap(child, known)
        children.append(known[number])
    which, columns = native.placements()
    matrices = _arguments.transforms(columns.reshape(-1, 4, 3).transpose(0, 2, 1))
    return Scene.__new__(Scene)._hold(native, ((children, which, matrices), native.masks()))


def _natives(children: list[Structure]) -> list[_core.Structure]:
    return [child._current() for child in children]


def _one_each(matrices: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    if matrices.ndim == 2:
        return np.broadcast_to(matrices, (count, 4, 4))
    if len(matrices) != count:
        raise ValueError(f"the number of transforms is {len(matrices)}, but that of instances is {count}")
    return matrices


def _read_masks(masks: ArrayLike, count: int) -> NDArray[np.uint32]:
    bits = _arguments.masks(masks)
    if bits.shape not in ((), (count,)):
        raise ValueError(f"masks has the shape {bits.shape}, but the number of instances is {count}")
    return np.full(count, bits)


def _read_instances(instances: object, transforms: ArrayLike | None) -> _Placements:
    if isinstance(instances, Structure):
        matrices = _arguments.transforms(np.eye(4) if transforms is None else transforms).reshape(-1, 4, 4)
        return [instances], np.zeros(len(matrices), dtype=np.uint32), matrices
    if not isinstance(instances, Iterable):
        raise TypeError(f"instances must be a Mesh, a Scene or a list, not {type(instances).__name__}")

    positions: dict[Structure, int] = {}
    which, paired = [], {}
    for number, instance in enumerate(instances):
        child = instance
        if isinstance(instance, (tuple, list)) and len(instance) == 2:
            child, paired[number] = instance
        if not isinstance(child, Structure):
            expected = "a raykiln Mesh or Scene, or a pair of one and its transform"
            raise TypeError(f"instance {number} must be {expected}, not {type(child).__name__}")
        which.append(positions.setdefault(child, len(positions)))

    if paired and transforms is not None:
        raise ValueError("the transforms are given twice: in the pairs, and as an argument")
    matrices = _one_each(_arguments.transforms(np.eye(4) if transforms is None else transforms), len(which))
    if paired:
        matrices = matrices.copy()
        matrices[list(paired)] = _stack(paired)
    return list(positions), np.array(which, dtype=np.uint32), matrices


def _stack(paired: dict[int, Any]) -> NDArray[np.float64]:
    """Checks the transforms of pairs all at once, or else one by one, to name the one at fault."""
    try:
        matrices = _arguments.transforms(list(paired.values()))
        if matrices.ndim == 3:
            return matrices
    except (TypeError, ValueError):
        pass
    names = {number: f"the transform of instance {number}" for number in paired}
    return np.array([_arguments.transforms(paired[n], name, most=2) for n, name in names.items()])
