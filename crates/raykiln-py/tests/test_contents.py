"""The vertices, faces and names of what was built or loaded, and attributes at hits."""

import json
import pickle

import numpy as np
import pytest
import raykiln
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from shapes import DOWN, SURVEY, TRIANGLE, apply, assert_same, cube, placed, random_rays, torus

VERTICES, FACES = torus()
RAYS = random_rays(300)


def test_a_trimesh_gives_a_mesh():
    mesh = raykiln.Mesh(trimesh.Trimesh(VERTICES, FACES, process=False))
    assert_same(mesh.all_hits(*RAYS), raykiln.Mesh(VERTICES, FACES).all_hits(*RAYS))
    with pytest.raises(TypeError, match="not only a Scene"):
        raykiln.Mesh(trimesh.Scene())


def test_a_file_gives_its_vertices_in_its_order_and_coordinates(tmp_path):
    vertices = np.vstack([VERTICES, [1, 2, 3]]) + SURVEY
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in vertices.tolist()]
    (tmp_path / "site.obj").write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in FACES + 1]))
    loaded = raykiln.load(tmp_path / "site.obj", refit=True)
    for mesh in loaded, loaded.copy(), pickle.loads(pickle.dumps(loaded)):
        assert_allclose(mesh.vertices, vertices, rtol=0, atol=1e-6)
        assert_array_equal(mesh.faces, FACES)
        assert not (mesh.vertices.flags.writeable or mesh.faces.flags.writeable)
    loaded.refit(vertices + 1)
    assert_array_equal(loaded.vertices, vertices + 1)


@pytest.mark.parametrize("refit", [False, True])
def test_a_saved_mesh_gives_its_triangles(refit, tmp_path):
    raykiln.Mesh(VERTICES + SURVEY, FACES, refit=refit, prefer="trace").save(tmp_path / "a.rkas")
    mesh = raykiln.load(tmp_path / "a.rkas")
    assert_allclose(mesh.vertices[mesh.faces], (VERTICES + SURVEY)[FACES], rtol=0, atol=1e-6)
    assert np.array_equal(mesh.faces, FACES) == refit


PARTS = [cube(), (np.zeros((0, 3)), np.zeros((0, 3), int)), (VERTICES, FACES)]


def write_gltf(folder):
    """A mesh of a cube, some points and a torus, on two of three nodes."""
    arrays = [a for vertices, faces in PARTS[::2] for a in (vertices.astype("<f4"), faces.astype("<u4"))]
    (folder / "parts.bin").write_bytes(b"".join(array.tobytes() for array in arrays))
    ends = np.cumsum([array.nbytes for array in arrays]).tolist()
    kinds = [{"componentType": 5126, "type": "VEC3"}, {"componentType": 5125, "type": "SCALAR"}] * 2
    primitives = [
        {"attributes": {"POSITION": n}, "indices": n + 1, "mode": m} for n, m in [(0, 4), (0, 0), (2, 4)]
    ]
    document = {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": "parts.bin", "byteLength": ends[-1]}],
        "bufferViews": [{"buffer": 0, "byteLength": ends[-1]}],
        "accessors": [
            {"bufferView": 0, "byteOffset": end - a.nbytes, "count": a.size if n % 2 else len(a), **kinds[n]}
            for n, (a, end) in enumerate(zip(arrays, ends))
        ],
        "meshes": [{"primitives": primitives}],
        "nodes": [
            {"name": 5},
            {"mesh": 0, "name": "Tür"},
            {"mesh": 0, "translation": [0, 0, -9], "name": "\ud800"},
        ],
    }
    (folder / "parts.gltf").write_text(json.dumps(document))
    return folder / "parts.gltf"


def test_a_gltf_scene_gives_its_nodes(tmp_path):
    loaded = raykiln.load(write_gltf(tmp_path))
    for scene in loaded, loaded.copy(), pickle.loads(pickle.dumps(loaded)):
        assert (scene.names, scene.user_ids.tolist()) == (("Tür", ""), [1, 2])
        assert scene.all_hits([2, 0.1, 5], DOWN, mask=1 << 31).user_id.tolist() == [1, 1, 2, 2]
    assert raykiln.Scene(loaded).names == ("",)


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_mesh_of_several_primitives_refits(is_saved, tmp_path):
    scene = raykiln.load(write_gltf(tmp_path), refit=True)
    if is_saved:
        scene.save(tmp_path / "parts.rkas")
        scene = raykiln.load(tmp_path / "parts.rkas")
    mesh = scene.children[0]
    assert mesh.face_offsets.tolist() == [0, 12, 12]
    assert_allclose(mesh.vertices[mesh.faces], np.vstack([v[f] for v, f in PARTS]), atol=1e-6)
    moved = mesh.vertices + 0.3 * np.sin(2 * mesh.vertices[:, ::-1])
    mesh.refit(mesh.vertices * 2)
    for part in slice(4, 100), slice(100, 200), slice(200, None), slice(4):
        mesh.refit(moved[part], indices=part)
    scene.refit()
    hits, expected = mesh.all_hits(*RAYS), raykiln.Mesh(moved, mesh.faces).all_hits(*RAYS)
    assert_array_equal(hits.distance, expected.distance)
    assert_array_equal(mesh.face_offsets[hits.geometry] + hits.primitive, expected.primitive)
    assert_allclose(mesh.interpolate(hits, moved), hits.point, atol=1e-5)
    with pytest.raises(ValueError, match="number of vertices"):
        mesh.refit(np.vstack([moved, moved]))


def test_interpolation_is_exact_for_a_linear_attribute():
    mesh, linear = raykiln.Mesh(VERTICES, FACES), np.arange(12.0).reshape(3, 2, 2)
    hits = mesh.closest_hit(np.hstack(RAYS).reshape(10, 30, 6))
    assert 0 < hits.hit.mean() < 1
    found = mesh.interpolate(hits, np.tensordot(VERTICES, linear, 1))
    assert_allclose(found, np.tensordot(hits.point, linear, 1), atol=1e-4)
    triangle = raykiln.Mesh(*TRIANGLE)
    assert triangle.interpolate(triangle.closest_point([0.25, 0.5, 1]), np.uint8([200, 100, 240])) == 195


def test_interpolation_in_a_scene_finds_each_mesh():
    ring, box, other = raykiln.Mesh(VERTICES, FACES), raykiln.Mesh(*cube()), raykiln.Mesh(*cube())
    inner = raykiln.Scene([(box, placed([1, 0, 0])), (ring, placed(angle=1)), (other, placed([-2, 0, 0]))])
    scene = raykiln.Scene([(inner, placed([0, 0, 0.5])), (box, placed([-1, -1, -1]))])
    hits = scene.all_hits(*RAYS)
    local = scene.interpolate(hits, {mesh: mesh.vertices for mesh in (ring, box)})
    assert len(np.unique(hits.instance_path, axis=0)) == 4
    for (outer, within), point, expected in zip(hits.instance_path, local, hits.point):
        matrix = scene.transforms[outer] @ (inner.transforms[within] if outer == 0 else np.eye(4))
        assert_allclose(apply(matrix, point), np.nan if within == 2 else expected, atol=1e-5)
