import numpy as np
import raykiln
from numpy.testing import assert_allclose
from shapes import SURVEY, apply, placed


def test_a_calibrated_cameras_rays_project_to_the_centres_of_their_pixels():
    intrinsics, extrinsics = np.array([[50, 1, 3], [0, 60, 2.5], [0, 0, 1]]), placed([1, 2, 3], 0.7)
    rays = raykiln.pinhole_rays(7, 5, intrinsics=intrinsics, extrinsics=extrinsics)
    seen = apply(extrinsics, rays[..., :3] + 4 * rays[..., 3:]) @ intrinsics.T
    row, column = np.indices((5, 7))
    assert_allclose(seen, 4 * np.dstack([column + 0.5, row + 0.5, np.ones((5, 7))]))


def test_an_aimed_camera_is_upright_and_measures_depth():
    rays = raykiln.pinhole_rays(4, 2, eye=SURVEY, target=np.add(SURVEY, [0, 7, 0]), up=[0, 1, 3], fov=90)
    assert (rays[..., :3] == SURVEY).all()
    assert_allclose(rays[[0, 1], [0, 3], 3:], [[-0.75, 1, 0.25], [0.75, 1, -0.25]])


def test_a_lidars_rays_have_its_angles_and_unit_length():
    rays = raykiln.lidar_rays([0, 30], [0, 90, 180], pose=placed(SURVEY, np.pi / 2, scale=3))
    assert (rays[..., :3] == SURVEY).all()
    level = np.array([[0, 1, 0], [-1, 0, 0], [0, -1, 0]])
    assert_allclose(rays[..., 3:], [level, level * 0.75**0.5 + [0, 0, 0.5]], atol=1e-15)
