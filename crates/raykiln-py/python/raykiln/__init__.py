"""Fast, watertight ray casting and proximity queries on triangle meshes.

>>> import raykiln
>>> mesh = raykiln.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])
>>> hits = mesh.closest_hit([[0.25, 0.25, 1], [2, 2, 1]], [0, 0, -1])
>>> hits.distance.tolist(), hits.primitive.tolist()
([1.0, inf], [0, -1])

Build a `Mesh` or `Spheres` from arrays, place them in a `Scene`, or `load` a file. Each is a `Structure`,
which has the queries. `raykiln.trimesh.install()` makes raykiln trimesh's ray engine, and
`raykiln.open3d.RaycastingScene` stands in for Open3D's class.
"""

from . import open3d as open3d
from . import trimesh as trimesh
from ._core import VERSION as _VERSION
from ._errors import StateError
from ._load import load
from ._mesh import Mesh
from ._results import HitLists, Hits, MeshReport, Report
from ._scene import Scene
from ._sensors import lidar_rays, pinhole_rays
from ._spheres import Spheres
from ._structure import Structure

__version__: str = _VERSION

# Without `open3d` and `trimesh`, so that a star import does not hide the packages of those names.
__all__ = [
    "HitLists",
    "Hits",
    "Mesh",
    "MeshReport",
    "Report",
    "Scene",
    "Spheres",
    "StateError",
    "Structure",
    "lidar_rays",
    "load",
    "pinhole_rays",
]
