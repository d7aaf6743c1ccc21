"""Meshes for the tests, and a brute-force reference in doubles."""

from dataclasses import fields

import numpy as np

TRIANGLE = [[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]]
SURVEY = np.array([612345.25, 4187654.5, 120.0])
DOWN = [0, 0, -1]


def cube():
    """[0, 1]^3, facing outward."""
    vertices = np.array([[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)], dtype=float)
    quads = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
    return vertices, np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def torus(around=24, across=12):
    """Closed, with the radii 2 and 0.7."""
    i, j = (index.ravel() for index in np.indices((around, across)))
    u, v = 2 * np.pi * i / around, 2 * np.pi * j / across
    ring = 2 + 0.7 * np.cos(v)
    vertices = np.column_stack([ring * np.cos(u), ring * np.sin(u), 0.7 * np.sin(v)])
    a, b, c, d = (
        (i + di) % around * across + (j + dj) % across for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    return vertices, np.concatenate([np.column_stack([a, b, c]), np.column_stack([a, c, d])])


def sheets(count):
    """Unit triangles at z = 0, 1, 2 and so on."""
    vertices = np.array(TRIANGLE[0], dtype=float) + np.arange(count)[:, None, None] * [0, 0, 1]
    return vertices.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3)


def random_rays(count, seed=0):
    """From around the torus, towards it."""
    random = np.random.default_rng(seed)
    origins = random.uniform(-4, 4, (count, 3))
    return origins, random.uniform(-2.5, 2.5, (count, 3)) * [1, 1, 0.3] - origins


def placed(translation=(0, 0, 0), angle=0.0, scale=1.0):
    matrix = np.eye(4)
    matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    matrix[:3, :3] *= scale
    matrix[:3, 3] = translation
    return matrix


def apply(matrix, points):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def distances(triangles, origins, directions):
    """(rays, triangles), inf where they do not meet. Solves a linear system for each pair."""
    a, b, c = triangles.transpose(1, 0, 2)
    system = np.stack(np.broadcast_arrays(b - a, c - a, -directions[:, None]), axis=-1)
    u, v, t = np.moveaxis(np.linalg.solve(system, (origins[:, None] - a)[..., None])[..., 0], -1, 0)
    return np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t >= 0), t, np.inf)


def assert_same(found, expected):
    for field in fields(expected):
        np.testing.assert_array_equal(getattr(found, field.name), getattr(expected, field.name), field.name)
