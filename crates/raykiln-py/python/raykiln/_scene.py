"""A structure of instances."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _core
from ._arguments import Preference
from ._mesh import Mesh, Parts
from ._results import Report
from ._snapshots import CopyOnWrite
from ._spheres import Spheres
from ._structure import Attributes, Structure, read_only

if TYPE_CHECKING:
    from typing_extensions import Self

    # The distinct children, each instance's position among them, and its transform.
    _Placements = tuple[list[Structure], NDArray[np.uint32], NDArray[np.float64]]
    # Those, and each instance's mask.
    _Contents = tuple[_Placements, NDArray[np.uint32]]

_NO_TRANSFORMS, _NO_NUMBERS = np.zeros((0, 4, 4)), np.zeros(0, dtype=np.uint32)


class Scene(Structure):
    """Meshes, spheres and other scenes, each placed by a transform. They are shared, not copied.

    A transform is a 4 x 4 or 3 x 4 matrix with the translation in its last column, as in trimesh::

        Scene([(table, np.eye(4)), (chair, left), (chair, right)])
        Scene([table, chair, chair], [np.eye(4), left, right])
        Scene(tree, transforms)  # one mesh, once for each of (n, 4, 4)

    A scene whose instances are very far apart has only the precision of its whole size.

    Args:
        instances: Pairs of a structure and its transform, or just the structures, or one for all.
        transforms: (n, 4, 4) or one for all, if `instances` has none. By default nothing is moved.
        masks: 32 bits for each instance, or for all. A query with a `mask` sees an instance only if
            they share a bit. By default all are set.
        user_ids: A number below 2**32 for each instance, or for all, which hits give as their `user_id`.
            By default it is the instance's position.
        refit: Allows `refit`, which for a scene costs next to nothing.
        prefer: As for a `Mesh`. It concerns only the tree over the instances.
        threads: The most threads for the build; by default one for each core.
    """

    def __init__(
        self,
        instances: Structure | Iterable[Structure | tuple[Structure, ArrayLike]],
        transforms: ArrayLike | None = None,
        *,
        masks: ArrayLike = 2**32 - 1,
        user_ids: ArrayLike | None = None,
        refit: bool = True,
        prefer: Preference = None,
        threads: int | None = None,
    ) -> None:
        placements = children, which, matrices = _read_instances(instances, transforms)
        bits = _read_words("masks", masks, len(which))
        ids = _read_words("user_ids", np.arange(len(which)) if user_ids is None else user_ids, len(which))
        usage, threads = _arguments.usage(refit, prefer), _arguments.threads(threads)
        numbers = which, bits, ids
        native = _core.Structure.of_instances(_natives(children), numbers, matrices, usage, threads)
        self._hold(native, (placements, bits))

    def _hold(self, native: _core.Structure, contents: _Contents, node_names: Sequence[str] = ()) -> Self:
        self._attach(native)
        self._node_names = node_names
        (self._distinct, self._which, matrices), self._masks = contents
        self._transforms = CopyOnWrite(matrices)
        for position, child in enumerate(self._distinct):
            child._parents.setdefault(self, []).append(position)
        return self

    def _contents(self) -> _Contents:
        return (self._distinct, self._which, self._transforms.snapshot()), self._masks

    @cached_property
    def children(self) -> tuple[Structure, ...]:
        """The mesh or scene of each instance."""
        # A scene that was saved from Rust may have instances of nothing.
        choices = [*self._distinct, Mesh([], [])]
        return tuple(choices[child] for child in np.minimum(self._which, len(self._distinct)).tolist())

    @property
    def transforms(self) -> NDArray[np.float64]:
        """(n, 4, 4), read-only: the transform of each instance. A later refit does not change the array."""
        return self._transforms.doubles()

    @cached_property
    def user_ids(self) -> NDArray[np.uint32]:
        """Read-only: the user id of each instance. In a scene from glTF, that is the number of its node."""
        return read_only(self._native.user_ids())

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each instance's glTF node; empty if it has none, or the scene is not from glTF."""
        return tuple(self._node_names[node] if self._node_names else "" for node in self.user_ids.tolist())

    def refit(
        self,
        transforms: ArrayLike | None = None,
        *,
        instances: ArrayLike | slice | None = None,
        threads: int | None = None,
    ) -> Report:
        """Move the instances, in place, and catch up with children that have been refitted.

        It takes time for what has changed alone, unless it is given a transform for every instance.
        Each scene that holds this one is stale until it is refitted too.

        Args:
            transforms: (n, 4, 4), one for each instance, or for each of `instances`. By default they stay as
                they are.
            instances: The numbers of the instances that move.
            threads: The most threads to use; by default one for each core.
        """
        self._check_refittable()
        threads, count = _arguments.threads(threads), len(self._which)
        if transforms is None and instances is not None:
            raise TypeError("instances needs transforms, with one for each number")
        # One matrix is not spread over all: whoever passes it means to move one instance.
        matrices = (
            _NO_TRANSFORMS if transforms is None else _arguments.transforms(transforms).reshape(-1, 4, 4)
        )
        if transforms is not None and instances is None:
            with self._refitting():
                outcome = self._refit_all(_one_each(matrices, count), threads)
                self._transforms = CopyOnWrite(matrices)
        elif instances is None:
            with self._refitting():
                outcome = self._refit_some(self._transforms.array, _NO_NUMBERS, threads)
        else:
            numbers = _arguments.row_numbers("instances", instances, len(matrices), count)
            with self._refitting(), self._transforms.changed(numbers, matrices) as every:
                outcome = self._refit_some(every, numbers, threads)
        return Report(*outcome)

    def _refit_all(self, matrices: NDArray[np.float64], threads: int | None) -> tuple[int, float]:
        outcome = self._native.refit_instances(_natives(self._distinct), self._masks, matrices, threads)
        self._has_old_child = False
        return outcome

    def _refit_some(
        self, matrices: NDArray[np.float64], numbers: NDArray[np.uint32], threads: int | None
    ) -> tuple[int, float]:
        changed = {position: self._distinct[position]._current() for position in self._changed}
        # The transform of an instance takes in the origin of its child.
        shifted = [(position, child) for position, child in changed.items() if self._changed[position]]
        if shifted:
            order, starts = self._by_child
            numbers = np.concatenate([numbers, *(order[starts[n] : starts[n + 1]] for n, _ in shifted)])
        outcome = None
        if not self._has_old_child:
            outcome = self._native.refit_some_instances(shifted, self._masks, matrices, numbers, threads)
        return outcome or self._refit_all(matrices, threads)

    @cached_property
    def _by_child(self) -> tuple[NDArray[np.uint32], NDArray[np.intp]]:
        """The instances in the order of their children, and where those of each child start."""
        order = np.argsort(self._which).astype(np.uint32)
        return order, np.searchsorted(self._which[order], np.arange(len(self._distinct) + 1))

    def _corner_values(
        self, values: Attributes, path: NDArray[np.int32], geometry: NDArray[Any], primitive: NDArray[Any]
    ) -> list[tuple[NDArray[np.intp], NDArray[Any]]]:
        which, found = self._which[path[:, 0]], []
        order = np.argsort(which, kind="stable")
        children, starts = np.unique(which[order], return_index=True)
        for child, rows in zip(children.tolist(), np.split(order, starts[1:])):
            below = path[rows, 1:], geometry[rows], primitive[rows]
            found += [(rows[some], at) for some, at in self._distinct[child]._corner_values(values, *below)]
        return found

    def compact(self) -> None:
        """Give back the room that the builds did not use, in place, in the scene and all that it holds."""
        allocated, used = self._current().sizes()
        if used < allocated:
            for child in self._distinct:
                child.compact()
            self._replace(_core.Structure.of_records(_natives(self._distinct), self._native.records()))

    def copy(self) -> Self:
        """Make a copy with its own transforms. It shares the children; `copy.deepcopy` copies them too."""
        scene = type(self).__new__(type(self))
        scene._hold(self._current().compacted(), self._contents(), self._node_names)
        scene._has_old_child = self._has_old_child
        return scene

    # The children are pickled as objects, so that they stay shared with whatever else is in the pickle.
    def __getstate__(self) -> tuple[Any, _Contents, Sequence[str]]:
        return self._current().records(), self._contents(), self._node_names

    def __setstate__(self, state: tuple[Any, _Contents, Sequence[str]]) -> None:
        records, ((children, *_), _) = state[:2]
        self._hold(_core.Structure.of_records(_natives(children), records), *state[1:])

    def __repr__(self) -> str:
        return f"<raykiln.Scene of {len(self._which):,} instance{'s' * (len(self._which) != 1)}>"


def wrap(
    native: _core.Structure,
    known: dict[int, Structure],
    parts: Sequence[Parts] = (),
    names: Sequence[str] = (),
) -> Mesh | Scene | Spheres:
    """The objects for a loaded hierarchy. `known` holds those made so far, so that sharing is kept.

    A mesh file also gives the `parts` of each of its meshes, and the `names` of its nodes.
    """
    if native.holds_only_spheres:
        return Spheres.__new__(Spheres)._hold(native, None)
    if native.depth == 0:
        mesh = Mesh.__new__(Mesh)._hold(native, None, parts[0] if parts else None)
        mesh._check_precision()
        return mesh
    children = []
    for position, (number, child) in enumerate(native.children()):
        if number not in known:
            known[number] = wrap(child, known, parts[position : position + 1])
        children.append(known[number])
    which, columns = native.placements()
    matrices = _arguments.transforms(columns.reshape(-1, 4, 3).transpose(0, 2, 1))
    return Scene.__new__(Scene)._hold(native, ((children, which, matrices), native.masks()), names)


def _natives(children: list[Structure]) -> list[_core.Structure]:
    return [child._current() for child in children]


def _one_each(matrices: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    if matrices.ndim == 2:
        return np.broadcast_to(matrices, (count, 4, 4))
    if len(matrices) != count:
        raise ValueError(f"the number of transforms is {len(matrices)}, but that of instances is {count}")
    return matrices


def _read_words(name: str, value: ArrayLike, count: int) -> NDArray[np.uint32]:
    words = _arguments.words(name, value)
    if words.shape not in ((), (count,)):
        raise ValueError(f"{name} has the shape {words.shape}, but the number of instances is {count}")
    return np.full(count, words)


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
