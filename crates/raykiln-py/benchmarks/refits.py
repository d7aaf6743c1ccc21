"""Times whole and partial refits, each until a ray has been traced again, and prints a Markdown table."""

import argparse

import numpy as np
import raykiln
import trimesh
from common import race


def scattered(count, random):
    transforms = np.tile(np.eye(4), (count, 1, 1))
    transforms[:, :3, 3] = random.uniform(0, 4 * count ** (1 / 3), (count, 3))
    return transforms


def terrain(side):
    x, y = np.indices((side, side))
    corner = (x * side + y)[:-1, :-1].reshape(-1, 1)
    faces = (corner + np.array([0, side, 1, 1, side, side + 1])).reshape(-1, 3)
    return np.column_stack([x.ravel(), y.ravel(), np.sin(x + y).ravel()]), faces


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--size", type=int, default=1_000_000, help="instances and vertices; a multiple of 100"
    )
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    random, box, size = np.random.default_rng(0), trimesh.creation.box(), options.size
    print(f"Best of {options.rounds}\n\n| Change | Milliseconds |\n|---|--:|")

    def row(name, traced, refit):
        (seconds,), _ = race(options.rounds, [lambda: (refit(), traced.any_hit([1, 1, 9, 0, 0, -1]))])
        print(f"| {name} | {seconds * 1e3:.3g} |", flush=True)

    transforms, meshes = scattered(size, random), [raykiln.Mesh(box, refit=True) for _ in range(size // 100)]
    scene = raykiln.Scene(meshes * (size // len(meshes)), transforms)
    row(f"All of {size:,} instances move", scene, lambda: scene.refit(transforms))
    for count in size // 100, 10:
        numbers = random.choice(size, count, replace=False)
        moved = transforms[numbers] @ trimesh.transformations.translation_matrix([0.5, 0, 0])
        row(f"{count:,} of them move", scene, lambda m=moved, n=numbers: scene.refit(m, instances=n))
    row(
        f"One of their {len(meshes):,} meshes deforms",
        scene,
        lambda: (meshes[0].refit(box.vertices * random.uniform(1, 2)), scene.refit()),
    )

    vertices, faces = terrain(round(size**0.5))
    mesh = raykiln.Mesh(vertices, faces, refit=True)
    row(f"All of {len(vertices):,} vertices move", mesh, lambda: mesh.refit(vertices))
    region = np.flatnonzero(vertices[:, :2].max(axis=1) < size**0.5 / 10)
    raised = np.add(vertices[region], [0, 0, 1])
    row(f"{len(region):,} of them move, in one region", mesh, lambda: mesh.refit(raised, indices=region))


if __name__ == "__main__":
    main()
