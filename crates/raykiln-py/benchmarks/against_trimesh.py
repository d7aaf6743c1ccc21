"""Times raykiln against trimesh with embreex on one mesh, and prints a Markdown table.

Both sides get the same float64 arrays, take turns, and are built before the clock starts. Their answers must
agree. The rays run from a sphere around the mesh towards random points of its box, in random order.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import raykiln
from common import check_agreement, race, random_rays, read
from trimesh.ray import ray_pyembree


def report(name, times, is_equal):
    # Embree loses some rays at edges, and trimesh steps over hits that are close together.
    check_agreement(name, is_equal)
    cells = [f"{seconds * 1e3:,.1f} ({times[0] / seconds:,.1f} times)" for seconds in times[1:]]
    print(f"| {name} | {times[0] * 1e3:,.0f} | " + " | ".join([*cells, ""][:3]) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path, help="a mesh file, perhaps gzipped")
    parser.add_argument("--rays", type=int, default=1_000_000)
    parser.add_argument("--points", type=int, default=1000, help="for closest points, where trimesh is slow")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    source, random = read(options.mesh), np.random.default_rng(0)
    rays = random_rays(source, options.rays, random)
    # Near the surface, as in registration, where trimesh has the fewest triangles to try.
    points = source.vertices[random.integers(len(source.vertices), size=options.points)]
    points = points + random.normal(scale=source.scale / 100, size=points.shape)

    mesh = raykiln.Mesh(source.vertices, source.faces)
    embree, stand_in = ray_pyembree.RayMeshIntersector(source), raykiln.trimesh.RayMeshIntersector(source)
    for engine in embree, stand_in:
        engine.intersects_location(rays[0][:100], rays[1][:100])
    # The source keeps the engine that it has, and so trimesh's own search for closest points.
    raykiln.trimesh.install()
    twin = source.copy()
    for each in source, twin:
        each.nearest.on_surface(points[:1])

    print(
        f"{len(source.faces):,} triangles, {os.cpu_count()} cores; milliseconds, best of {options.rounds}\n"
    )
    print("| Query | trimesh | raykiln | raykiln, `threads=1` | trimesh after `install()` |")
    print("|---|--:|--:|--:|--:|")

    def run(theirs, ours, arguments, *through_trimesh):
        calls = [theirs, ours, lambda *a: ours(*a, threads=1), *through_trimesh]
        return race(options.rounds, [lambda call=call: call(*arguments) for call in calls])

    times, (first, hits, _, again) = run(
        embree.intersects_first, mesh.closest_hit, rays, stand_in.intersects_first
    )
    report(f"First hits, {options.rays:,} rays", times, (first == hits.primitive) & (first == again))

    times, (theirs, lists, _, again) = run(
        embree.intersects_location, mesh.all_hits, rays, stand_in.intersects_location
    )
    count, count_again = (np.bincount(found[1], minlength=options.rays) for found in (theirs, again))
    report(f"All hits, {options.rays:,} rays", times, (count == lists.count) & (count == count_again))

    times, (theirs, closest, _, again) = run(
        source.nearest.on_surface, mesh.closest_point, [points], twin.nearest.on_surface
    )
    errors = np.maximum(abs(theirs[1] - closest.distance), abs(theirs[1] - again[1]))
    report(f"Closest points, {options.points:,}", times, errors < 1e-4 * source.scale)


if __name__ == "__main__":
    main()
