"""Casts a chunked array of rays on a Dask cluster, sending the built mesh to each worker once.

It starts a cluster of worker processes on this machine. To use your own, pass its scheduler's address.
"""

import sys

import dask.array as da
import numpy as np
import raykiln
from dask.distributed import Client, WorkerPlugin, get_worker


def height(x, y):
    return 20 * np.sin(x / 40) * np.cos(y / 60)


def terrain(side):
    x, y = np.indices((side, side)).reshape(2, -1)
    corner = (side * x + y)[(x < side - 1) & (y < side - 1)]
    faces = corner[:, None] + [0, side, side + 1, 0, side + 1, 1]
    return raykiln.Mesh(np.column_stack([x, y, height(x, y)]), faces.reshape(-1, 3))


class Terrain(WorkerPlugin):
    """A plugin goes to each worker once, also to one that joins later. Dask may drop scattered copies."""

    name = "terrain"

    def __init__(self, mesh):
        self.mesh = mesh


def ground_below(origins):
    mesh = get_worker().plugins["terrain"].mesh
    # Dask already runs a task on each core.
    return mesh.closest_hit(origins, [0, 0, -1], threads=1).point


def main(client):
    client.register_plugin(Terrain(terrain(400)))
    unit = da.random.default_rng(0).random((2_000_000, 3), chunks=(250_000, 3))
    origins = unit * [399, 399, 0] + np.array([0, 0, 50])
    points = origins.map_blocks(ground_below, meta=np.empty((0, 3)))

    error = abs(points[:, 2] - height(points[:, 0], points[:, 1])).max().compute()
    print(f"{len(origins):,} rays on {len(client.nthreads())} workers hit within {error:.4f} of the formula")
    assert error < 0.01


if __name__ == "__main__":
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(sys.argv[1]) if len(sys.argv) > 1 else Client(**local) as client:
        main(client)
