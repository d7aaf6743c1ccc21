import copy
import pickle

import numpy as np
import pytest
import raykiln
from shapes import DOWN, cube, placed

HEIGHTS = [0, 10, 20]
ABOVE = [0.25, 0.5, 30]


def tower(masks):
    return raykiln.Scene(raykiln.Mesh(*cube()), [placed((0, 0, z)) for z in HEIGHTS], masks=masks)


def seen(scene, mask):
    return sorted(set(scene.all_hits(ABOVE, DOWN, mask=mask).instance.tolist()))


@pytest.mark.parametrize(("mask", "visible"), [(None, [0, 1, 2]), (1, [0, 1]), (4, [0]), (128, [2]), (8, [])])
def test_every_query_sees_the_instances_that_share_a_bit(mask, visible):
    scene, top = tower([0b101, 0b011, 128]), max(visible, default=-1)
    centres = [[0.5, 0.5, z + 0.5] for z in HEIGHTS]
    is_visible = [number in visible for number in range(3)]
    assert seen(scene, mask) == visible
    assert scene.closest_hit(ABOVE, DOWN, mask=mask).instance == top
    assert scene.any_hit(ABOVE, DOWN, mask=mask) == bool(visible)
    assert scene.closest_point(ABOVE, mask=mask).instance == top
    assert scene.contains(centres, mask=mask).tolist() == is_visible
    assert (scene.signed_distance(centres, mask=mask) < 0).tolist() == is_visible


def test_each_ray_or_point_has_its_own_mask_of_32_bits(tmp_path):
    built, masks = tower([1, 1 << 8, 1 << 31]), [1 << 31, 1, 1 << 8, 2, 0, 257]
    built.save(tmp_path / "tower.rkas")
    for scene in built, pickle.loads(pickle.dumps(built)), raykiln.load(tmp_path / "tower.rkas"):
        for _ in range(2):
            assert scene.closest_hit(ABOVE, DOWN, mask=masks).instance.tolist() == [2, 0, 1, -1, -1, 1]
            assert scene.closest_point(ABOVE, mask=masks).instance.tolist() == [2, 0, 1, -1, -1, 1]
            assert scene.count_hits(ABOVE, DOWN, mask=masks).tolist() == [2, 2, 2, 0, 0, 4]
            assert scene.contains([0.5] * 3, mask=masks).tolist() == [0, 1, 0, 0, 0, 1]
            scene.refit(scene.transforms)
    assert raykiln.Scene(raykiln.Mesh(*cube())).any_hit(ABOVE, DOWN, mask=1 << 31)


def test_user_ids_name_the_innermost_instance(tmp_path):
    mesh, ids = raykiln.Mesh(*cube()), [2**32 - 1, 0, 7]
    built = raykiln.Scene(mesh, [placed((0, 0, z)) for z in HEIGHTS], user_ids=ids)
    built.refit(built.transforms)
    built.save(tmp_path / "tower.rkas")
    for scene in (
        built,
        built.copy(),
        pickle.loads(pickle.dumps(built)),
        raykiln.load(tmp_path / "tower.rkas"),
    ):
        assert scene.user_ids.tolist() == ids
        assert raykiln.Scene(scene, user_ids=5).all_hits(ABOVE, DOWN).user_id[::-2].tolist() == ids
    assert mesh.closest_hit(ABOVE, DOWN).user_id == built.closest_hit(ABOVE, [0, 0, 1]).user_id == -1
    assert tower(1).user_ids.tolist() == [0, 1, 2]


def test_masks_outlast_refits_copies_and_a_time_without_a_transform(tmp_path):
    scene = tower([1, 2, 0])
    scene.save(tmp_path / "tower.rkas")
    transforms = scene.transforms.copy()
    scene.refit(transforms * np.array([1, np.nan, 1])[:, None, None])
    assert seen(scene, None) == [0]
    scene.compact()
    others = [scene.copy(), copy.deepcopy(scene), pickle.loads(pickle.dumps(scene))]
    for other in [scene, *others, raykiln.load(tmp_path / "tower.rkas")]:
        other.refit(transforms)
        assert [seen(other, mask) for mask in (1, 2, None)] == [[0], [1], [0, 1]]


@pytest.mark.parametrize(
    ("mask", "error", "message"),
    [
        (2**32, ValueError, "from 0 to 2"),
        (2**70, ValueError, "from 0 to 2"),
        (-1, ValueError, "from 0 to 2"),
        (1.5, TypeError, "integers"),
        ([1, 2], ValueError, r"\(2,\)"),
    ],
)
def test_a_mask_that_would_be_misread_is_refused(mask, error, message):
    with pytest.raises(error, match=message):
        tower(mask)
    with pytest.raises(error, match=message):
        tower(1).any_hit([ABOVE] * 3, DOWN, mask=mask)
