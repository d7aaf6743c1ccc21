import copy
import gzip
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import raykiln
from numpy.testing import assert_allclose, assert_array_equal
from shapes import DOWN, TRIANGLE, apply, assert_same, distances, placed, random_rays, torus

VERTICES, FACES = torus()
BENT = VERTICES + 0.3 * np.sin(2 * VERTICES[:, ::-1])
RAYS = random_rays(300)
ABOVE = [0.25, 0.25, 10]


def reloaded(structure, folder):
    structure.save(folder / "saved.rkas")
    return raykiln.load(str(folder / "saved.rkas"))


DUPLICATES = {
    "copy": lambda structure, _: structure.copy(),
    "copy.copy": lambda structure, _: copy.copy(structure),
    "deepcopy": lambda structure, _: copy.deepcopy(structure),
    "pickle": lambda structure, _: pickle.loads(pickle.dumps(structure)),
    "save": reloaded,
}


@pytest.mark.parametrize("duplicate", DUPLICATES.values(), ids=DUPLICATES)
@pytest.mark.parametrize("prefer", [None, "build", "trace", "memory"])
def test_a_duplicate_of_a_mesh_refits_on_its_own(prefer, duplicate, tmp_path):
    # Every rotation of a face, some without area and one inactive: a loaded mesh must read them all back.
    faces = np.vstack([[np.roll(face, turn) for turn, face in enumerate(FACES)], [[5, 5, 5], [7, 9, 7]]])
    vertices = np.vstack([[np.nan] * 3, VERTICES[1:]])
    mesh = raykiln.Mesh(vertices, faces, refit=True, prefer=prefer)
    before, other = mesh.all_hits(*RAYS), duplicate(mesh, tmp_path)
    assert_same(other.all_hits(*RAYS), before)
    assert other.refit(BENT).inactive == 0 < mesh.inactive
    assert_same(other.all_hits(*RAYS), raykiln.Mesh(BENT, faces).all_hits(*RAYS))
    assert_same(mesh.all_hits(*RAYS), before)
    with pytest.raises(ValueError, match="vertices"):
        other.refit(BENT[:-1])


@pytest.mark.parametrize("duplicate", DUPLICATES.values(), ids=DUPLICATES)
def test_a_duplicate_of_a_scene_refits_on_its_own(duplicate, tmp_path):
    mesh = raykiln.Mesh(VERTICES, FACES)
    scene = raykiln.Scene([mesh, mesh], [placed(angle=0.3), placed(scale=0)])
    before, other = scene.all_hits(*RAYS), duplicate(scene, tmp_path)
    assert_same(other.all_hits(*RAYS), before)
    assert other.children[0] is other.children[1]
    moved = [placed([1, 0, 0]), placed([0, 0, 1])]
    assert other.refit(moved).inactive == 0 < scene.inactive
    assert_same(other.all_hits(*RAYS), raykiln.Scene(mesh, moved).all_hits(*RAYS))
    assert_same(scene.all_hits(*RAYS), before)


def test_a_refit_reports_degradation():
    mesh = raykiln.Mesh(VERTICES, FACES, refit=True)
    assert mesh.refit(VERTICES + 1).degradation == pytest.approx(1, abs=0.01)
    assert mesh.refit(np.random.default_rng(0).permutation(VERTICES)).degradation > 3


def test_compaction_shrinks_in_place_and_keeps_the_answers():
    mesh = raykiln.Mesh(VERTICES, FACES, refit=True)
    scene = raykiln.Scene([mesh, (mesh, placed([0, 0, 1]))])
    before, sizes = scene.all_hits(*RAYS), (mesh.nbytes, scene.nbytes)
    scene.compact()
    assert mesh.nbytes < sizes[0]
    assert mesh.nbytes < scene.nbytes < min(sizes[1], 2 * mesh.nbytes)
    assert_same(scene.all_hits(*RAYS), before)


def test_instances_match_brute_force():
    small = VERTICES[:, ::-1] / 2
    meshes = [raykiln.Mesh(VERTICES, FACES), raykiln.Mesh(small, FACES)]
    transforms = [placed([0, 0, 1], 0.4), placed([1, 0, 0], 1.0, -1.5), placed([0, 1, -1], 2.0, 0.5)]
    triangles = [apply(matrix, v)[FACES] for matrix, v in zip(transforms, [VERTICES, small, VERTICES])]
    expected = distances(np.concatenate(triangles), *RAYS)
    hits = raykiln.Scene(zip([meshes[0], meshes[1], meshes[0]], transforms)).closest_hit(*RAYS)
    assert_allclose(hits.distance, expected.min(axis=1), atol=1e-5)
    assert_array_equal(
        (hits.instance * len(FACES) + hits.primitive)[hits.hit], expected.argmin(axis=1)[hits.hit]
    )
    assert set(hits.instance.tolist()) == {-1, 0, 1, 2}


def test_each_way_to_list_instances_gives_the_same_scene():
    mesh, transforms = raykiln.Mesh(*TRIANGLE), np.array([np.eye(4), placed([0, 0, 2])])
    for scene in (
        raykiln.Scene(mesh, transforms),
        raykiln.Scene([mesh, mesh], transforms[:, :3].tolist()),
        raykiln.Scene([mesh, (mesh, transforms[1])]),
        raykiln.Scene([(mesh, transforms[0, :3]), [mesh, transforms[1]]]),
    ):
        assert scene.children == (mesh, mesh)
        assert_array_equal(scene.transforms, transforms)
        assert scene.all_hits(ABOVE, DOWN).distance.tolist() == [8, 10]


def test_nested_scenes_give_the_whole_path():
    mesh = raykiln.Mesh(*TRIANGLE)
    inner = raykiln.Scene(mesh, [placed([0, 0, z]) for z in (1, 2, 3)])
    hits = raykiln.Scene([mesh, inner]).all_hits(ABOVE, DOWN)
    assert hits.instance_path.tolist() == [[1, 2], [1, 1], [1, 0], [0, -1]]
    assert hits.instance.tolist() == [2, 1, 0, 0]


@pytest.mark.parametrize("compacts", [False, True])
def test_a_scene_is_stale_until_it_follows_its_child(compacts):
    mesh = raykiln.Mesh(*TRIANGLE, refit=True)
    inner = raykiln.Scene(mesh)
    mesh, inner, outer = pickle.loads(pickle.dumps((mesh, inner, raykiln.Scene(inner))))
    if compacts:
        mesh = raykiln.Mesh(*TRIANGLE, refit=True)
        outer = raykiln.Scene(inner := raykiln.Scene(mesh))
        mesh.compact()
    mesh.refit(np.add(TRIANGLE[0], [0, 0, 4]))
    for call in (
        lambda: outer.closest_hit(ABOVE, DOWN),
        outer.refit,
        outer.copy,
        lambda: pickle.dumps(inner),
    ):
        with pytest.raises(raykiln.StateError, match="stale"):
            call()
    inner.refit()
    outer.refit()
    assert outer.closest_hit(ABOVE, DOWN).distance == 6


def test_files_are_opened_or_refused_with_the_cause(tmp_path):
    (tmp_path / "a.obj.gz").write_bytes(gzip.compress(b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"))
    mesh = raykiln.load(tmp_path / "a.obj.gz", refit=True)
    mesh.refit(np.add(TRIANGLE[0], [0, 0, 1]))
    mesh.save(tmp_path / "unnamed")
    assert raykiln.load(tmp_path / "unnamed").closest_hit(ABOVE, DOWN).distance == 9

    (tmp_path / "cut.rkas").write_bytes((tmp_path / "unnamed").read_bytes()[:-9])
    (tmp_path / "bad.obj").write_text("v 0 0 0\nf 1 2 3\n")
    for call, kind, cause in [
        (lambda: raykiln.load(tmp_path / "cut.rkas"), ValueError, "cut short"),
        (lambda: raykiln.load(tmp_path / "bad.obj"), ValueError, r"bad\.obj"),
        (lambda: raykiln.load(tmp_path / "unnamed", prefer="trace"), ValueError, "already built"),
        (lambda: raykiln.load(tmp_path / "none.ply"), FileNotFoundError, r"none\.ply"),
        (lambda: raykiln.load(tmp_path / "none.rkas"), FileNotFoundError, r"none\.rkas"),
        (lambda: mesh.save(tmp_path / "none" / "a.rkas"), FileNotFoundError, r"a\.rkas"),
    ]:
        with pytest.raises(kind, match=cause):
            call()


DATA = Path(os.environ.get("RAYKILN_TEST_DATA", "none"))


@pytest.mark.skipif(not DATA.is_dir(), reason="RAYKILN_TEST_DATA names no folder of real meshes")
def test_a_real_scene_is_the_sum_of_its_instances():
    scene = raykiln.load(DATA / "scenes" / "old_computers.glb")
    assert (len(scene.children), len(set(scene.children))) == (128, 51)
    origins, targets = np.random.default_rng(0).uniform(*scene.bounds, (2, 1000, 3))
    each = []
    for child, inverse in zip(scene.children, np.linalg.inv(scene.transforms)):
        starts = apply(inverse, origins)
        each.append(child.closest_hit(starts, apply(inverse, targets) - starts).distance)
    found = scene.closest_hit(origins, targets - origins).distance
    assert np.isfinite(found).sum() > 100
    assert_allclose(found, np.min(each, axis=0), atol=1e-4)
