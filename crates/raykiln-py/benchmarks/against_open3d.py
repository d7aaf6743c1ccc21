"""Times raykiln against Open3D's RaycastingScene and libigl on one mesh, and prints a Markdown table.

All sides get the same float32 numbers in their own kind of array, and take turns. They are built before the
clock starts, except where a row says "with the set-up". Their answers must agree.
"""

import argparse
import math
import os
from pathlib import Path

import igl
import numpy as np
import open3d
import raykiln
from common import check_agreement, race, random_rays, read
from open3d.core import Tensor


class Table:
    def __init__(self, source, rounds):
        self.arrays = source.vertices.astype(np.float32), source.faces.astype(np.uint32)
        self.rounds, self.mesh = rounds, raykiln.Mesh(*self.arrays)
        self.theirs, self.stand_in = open3d.t.geometry.RaycastingScene(), raykiln.open3d.RaycastingScene()
        for scene in self.theirs, self.stand_in:
            scene.add_triangles(*self.arrays)
            scene.compute_occupancy(self.arrays[0][:1])
        print(f"{len(source.faces):,} triangles, {os.cpu_count()} cores; best of {rounds}\n")
        print("| Work | Peer, ms | raykiln, times as fast | With `threads=1` | The stand-in |")
        print("|---|--:|--:|--:|--:|")

    def row(self, name, calls, size):
        times, answers = race(self.rounds, calls, repeats=max(1, min(1000, 200_000 // size)))
        cells = [f"{times[0] / seconds:.2f}" for seconds in times[1:]]
        print(f"| {name} | {times[0] * 1e3:.4g} | " + " | ".join([*cells, ""][:3]) + " |", flush=True)
        return answers

    def against(self, name, batch, method, ours):
        """Open3D's method against a function of a batch and a number of threads."""
        tensor, theirs, stand_in = Tensor(batch), getattr(self.theirs, method), getattr(self.stand_in, method)
        calls = [
            lambda: theirs(tensor),
            lambda: ours(batch, None),
            lambda: ours(batch, 1),
            lambda: stand_in(tensor),
        ]
        return self.row(name, calls, math.prod(batch.shape[:-1]))

    def first_hits(self, name, rays, *, reads_all=False):
        def depths(rays, threads):
            return self.mesh.closest_hit(rays, threads=threads).distance

        def everything(rays, threads):
            columns = "primitive", "geometry", "uv", "normal"
            return self.mesh.closest_hit(rays, columns=columns, threads=threads).distance

        theirs, ours, _, again = self.against(name, rays, "cast_rays", everything if reads_all else depths)
        for found in ours, again["t_hit"].numpy():
            check_agreement(name, np.isclose(theirs["t_hit"].numpy(), found, rtol=1e-3))

    def occlusion(self, name, rays):
        theirs, ours, *_ = self.against(
            name, rays, "test_occlusions", lambda r, t: self.mesh.any_hit(r, threads=t)
        )
        check_agreement(name, theirs.numpy() == ours)

    def occupancy(self, name, points, structure):
        theirs, ours, *_ = self.against(
            name, points, "compute_occupancy", lambda p, t: structure.contains(p, threads=t)
        )
        # Open3D's one ray errs where it passes through a hole.
        check_agreement(name, theirs.numpy() == ours, least=0.9)

    def winding_numbers(self, name, points):
        wide = self.arrays[0].astype(np.float64), self.arrays[1].astype(np.int64), points.astype(np.float64)

        def ours(threads):
            return raykiln.Mesh(*self.arrays, threads=threads).winding_number(points, threads=threads)

        calls = [lambda: igl.fast_winding_number(*wide), lambda: ours(None), lambda: ours(1)]
        theirs, found, _ = self.row(name, calls, 10**6)
        check_agreement(name, abs(theirs - found) < 0.05)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path, help="a mesh file, perhaps gzipped")
    parser.add_argument("--rays", type=int, default=1_000_000)
    parser.add_argument("--points", type=int, default=1_000_000, help="spread evenly through the mesh's box")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    source, random, side = read(options.mesh), np.random.default_rng(0), math.isqrt(options.rays)
    rays, middle = (
        np.hstack(random_rays(source, options.rays, random), dtype=np.float32),
        source.bounds.mean(axis=0),
    )
    eye = middle + source.scale * np.array([0.3, 0.3, 0.8])
    image = raykiln.pinhole_rays(side, side, eye=eye, target=middle, up=[0, 1, 0], fov=50).astype(np.float32)
    points = random.uniform(*source.bounds, (options.points, 3)).astype(np.float32)

    table = Table(source, options.rounds)
    for count in sorted({min(count, len(rays)) for count in (1, 100, 10_000, 100_000, len(rays))}):
        table.first_hits(f"Random rays, {count:,}", rays[:count])
    table.first_hits("The same, with all of Open3D's columns", rays, reads_all=True)
    table.first_hits(f"Camera rays, {side**2:,}", image)
    table.first_hits("The same, with all of Open3D's columns", image, reads_all=True)
    for count in 1, len(rays):
        table.occlusion(f"Occlusion of random rays, {count:,}", rays[:count])
    table.occupancy(f"Occupancy, {len(points):,} points", points, table.mesh)
    table.occupancy("The same, with the mesh in a Scene", points, raykiln.Scene(table.mesh))
    for count in max(1, len(points) // 100), len(points):
        table.winding_numbers(
            f"Winding numbers against libigl, {count:,} points, with the set-up", points[:count]
        )


if __name__ == "__main__":
    main()
