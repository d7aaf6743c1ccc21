"""Inside and outside on damaged meshes."""

import numpy as np
import pytest
import raykiln
from numpy.testing import assert_allclose, assert_array_equal
from shapes import SURVEY, apply, cube, placed, torus

VERTICES, FACES = torus(48, 24)
POINTS = np.random.default_rng(0).uniform([-3, -3, -1], [3, 3, 1], (1500, 3))
DEPTH = 0.7 - np.hypot(np.hypot(POINTS[:, 0], POINTS[:, 1]) - 2, POINTS[:, 2])
HOLED = np.delete(FACES, np.arange(0, 1152, 37), axis=0)


def flipped(faces):
    return np.where(np.arange(len(faces))[:, None] % 3 == 0, faces[:, ::-1], faces)


def exact_winding_numbers(triangles, points):
    """The sum of solid angles, by the formula of Van Oosterom and Strackee."""
    corners = triangles - points[:, None, None]
    a, b, c = np.moveaxis(corners / np.linalg.norm(corners, axis=-1, keepdims=True), 2, 0)
    angles = np.arctan2((a * np.cross(b, c)).sum(axis=-1), 1 + (a * b + b * c + c * a).sum(axis=-1))
    return angles.sum(axis=1) / (2 * np.pi)


def test_winding_numbers_are_the_sum_of_solid_angles():
    points, matrix = POINTS[:200], placed([1, 0, 0.3], 0.5, 0.8)
    own = exact_winding_numbers(VERTICES[HOLED], points)
    assert_allclose(raykiln.Mesh(VERTICES + SURVEY, HOLED).winding_number(points + SURVEY), own, atol=5e-3)
    scene = raykiln.Scene(raykiln.Mesh(VERTICES, HOLED), [np.eye(4), matrix], masks=[1, 2])
    other = exact_winding_numbers(apply(matrix, VERTICES)[HOLED], points)
    assert_allclose(scene.winding_number(points, mask=[[2], [3]]), [other, own + other], atol=5e-3)
    assert_array_equal(scene.contains(points, mask=1, fill_rule="winding_number"), own > 0.5)


@pytest.mark.parametrize(
    "faces",
    [flipped(FACES), np.vstack([FACES, FACES[:, ::-1]]), HOLED, HOLED[:, ::-1], flipped(HOLED)],
    ids=["flipped", "double-sided", "holes", "inside out with holes", "flipped with holes"],
)
def test_the_default_rule_survives_damage(faces):
    mesh, is_clear = raykiln.Mesh(VERTICES, faces), abs(DEPTH) > 0.05
    assert_array_equal(mesh.contains(POINTS)[is_clear], DEPTH[is_clear] > 0)
    assert_array_equal(mesh.signed_distance(POINTS)[is_clear] < 0, DEPTH[is_clear] > 0)


def test_the_report_counts_faults_and_follows_a_refit():
    vertices, faces = cube()
    faulty = raykiln.Mesh(vertices, np.vstack([faces[1:], faces[3:5], [0, 0, 1]])).mesh_report()
    assert (faulty.is_closed, faulty.open_edges, faulty.repeated_faces, faulty.degenerate_faces) == (
        0,
        3,
        2,
        1,
    )
    assert not raykiln.Mesh(vertices, flipped(faces)).mesh_report().is_consistently_wound
    soup = raykiln.Mesh(vertices[faces.ravel()], np.arange(36).reshape(-1, 3), refit=True)
    assert soup.mesh_report().is_closed and soup.contains([0.5] * 3)
    soup.refit(soup.vertices + 5 + np.random.default_rng(0).normal(scale=1e-3, size=(36, 3)))
    assert soup.mesh_report().open_edges == 36
    assert soup.contains([[0.5] * 3, [5.5] * 3]).tolist() == [False, True]


@pytest.mark.parametrize("rule", ["even_odd", "nonzero"])
@pytest.mark.parametrize(("faces", "fault"), [(HOLED, "96 open edges"), (np.tile(FACES, (2, 1)), "repeated")])
def test_an_exact_rule_warns_once_of_a_mesh_that_does_not_suit_it(rule, faces, fault):
    raykiln.Mesh(VERTICES, FACES).contains(POINTS, fill_rule=rule)
    mesh = raykiln.Mesh(VERTICES, faces)
    for structure in mesh, raykiln.Scene(mesh):
        with pytest.warns(UserWarning, match=fault) as caught:
            structure.signed_distance(POINTS, fill_rule=rule)
        assert [warning.filename for warning in caught] == [__file__]
        structure.contains(POINTS, fill_rule=rule)
