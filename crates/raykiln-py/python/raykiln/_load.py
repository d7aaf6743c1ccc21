"""Opens files."""

from __future__ import annotations

import os

from . import _arguments, _core
from ._arguments import Preference
from ._mesh import Mesh, Parts
from ._scene import Scene, wrap
from ._spheres import Spheres
from ._structure import Path


def load(
    path: Path,
    *,
    refit: bool = False,
    prefer: Preference = None,
    allow_outside_buffers: bool = False,
    threads: int | None = None,
) -> Mesh | Scene | Spheres:
    """Open a mesh file and build it, or open a structure that was saved. Either comes compacted.

    OBJ, PLY, STL and OFF give a `Mesh`, and glTF and GLB a `Scene` in rest pose; each may be gzipped.
    An .rkas file gives what was saved, and can be refitted if that could.

    Args:
        path: The file.
        refit: As for a `Mesh`; it applies to a scene and all its meshes.
        prefer: The same.
        allow_outside_buffers: Lets a glTF file read buffers from outside its own folder.
        threads: The most threads to use; by default one for each core.

    Raises:
        OSError: The file cannot be read.
        ValueError: It is damaged, or of an unknown format.
    """
    usage, threads = _arguments.usage(refit, prefer), _arguments.threads(threads)
    # For a missing file, this gives the usual exception, with its errno and filename.
    os.stat(os.fspath(path))
    root, meshes, names = _core.load(os.fsdecode(path), usage, bool(allow_outside_buffers), threads)
    return wrap(root, {}, [Parts.of_flat(*arrays) for arrays in meshes], names)
