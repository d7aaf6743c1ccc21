"""A spinning lidar in a yard at survey coordinates, through which a van drives."""

import numpy as np
import raykiln
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Easting, northing and height in metres. Here float32 has steps of half a metre, so keep them in float64.
SITE = np.array([512_345.678, 5_412_345.678, 310.0])
SENSOR = np.add(SITE, [0, 0, 1.8])
MIN_RANGE, MAX_RANGE = 0.5, 40.0

# Each object is a box: its id, its low corner from the site, and its size.
GROUND, SHED, VAN, HOUSING, TOWER = 100, 205, 317, 400, 512
OBJECTS = {
    GROUND: ([-60, -60, -1], [120, 120, 1]),
    SHED: ([12, -4, 0], [6, 9, 4]),
    VAN: ([5, -11, 0], [2, 5, 2.5]),
    HOUSING: ([-0.1, -0.1, 1.7], [0.2, 0.2, 0.2]),  # around the sensor, and too near to be seen
    TOWER: ([-50, 0, 0], [5, 5, 30]),  # too far
}


def unit_cube() -> raykiln.Mesh:
    corners = [[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)]
    sides = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
    return raykiln.Mesh(corners, sides[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def place(lows: Floats, sizes: Floats) -> Floats:
    """The (n, 3, 4) transforms that take the unit cube to these boxes."""
    return np.dstack([sizes[:, None] * np.eye(3), lows])


def beams() -> Floats:
    """(16, 720, 3) directions for one turn. They have unit length, so that distances are in metres."""
    elevation, azimuth = np.radians(
        np.meshgrid(np.linspace(-15, 15, 16), np.arange(0.25, 360, 0.5), indexing="ij")
    )
    level = np.cos(elevation)
    return np.dstack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def exact_ranges(directions: Floats, lows: Floats, sizes: Floats) -> Floats:
    """The range at which each beam enters each box, by the slab formula; inf if not within the limits."""
    planes = (np.array([lows, lows + sizes]) - SENSOR) / directions[..., None, None, :]
    enter, leave = planes.min(axis=-3).max(axis=-1), planes.max(axis=-3).min(axis=-1)
    return np.where((enter <= leave) & (enter >= MIN_RANGE) & (enter <= MAX_RANGE), enter, np.inf)


def main() -> None:
    ids = np.array(list(OBJECTS))
    lows = SITE + np.array([low for low, _ in OBJECTS.values()])
    sizes = np.array([size for _, size in OBJECTS.values()])
    scene = raykiln.Scene(unit_cube(), place(lows, sizes))
    directions = beams()

    for frame in range(5):
        lows[ids == VAN] += [0, 3, 0]
        scene.refit(place(lows, sizes))
        scan = scene.closest_hit(SENSOR, directions, min_distance=MIN_RANGE, max_distance=MAX_RANGE)

        # Leave out the misses first: their instance is -1, which would index the last id.
        returns = scan[scan.hit]
        seen = ids[returns.instance]

        exact = exact_ranges(directions, lows, sizes)
        np.testing.assert_allclose(scan.distance, exact.min(axis=-1), rtol=0, atol=1e-3)
        np.testing.assert_array_equal(seen, ids[exact.argmin(axis=-1)[scan.hit]])
        assert set(seen) == {GROUND, SHED, VAN}

        van = returns.point[seen == VAN]
        east, north, _ = van.mean(axis=0)
        print(f"frame {frame}: {len(returns)} returns, {len(van)} from the van at {east:.2f} E {north:.2f} N")


if __name__ == "__main__":
    main()
