"""The main job in a few lines: build, place, cast, refit, save and load. It checks its own results."""

import tempfile
from pathlib import Path

import numpy as np
import raykiln

vertices = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
floor = raykiln.Mesh(vertices, [[0, 1, 2], [0, 2, 3]], refit=True)
upstairs = np.eye(4)
upstairs[2, 3] = 3
house = raykiln.Scene([(floor, np.eye(4)), (floor, upstairs)])

origins, down = [[0, 0, 10], [0, 0, 1], [5, 0, 10]], [0, 0, -1]
hits = house.closest_hit(origins, down)
assert hits.distance.tolist() == [7, 1, np.inf]
assert hits.instance.tolist() == [1, 0, -1]
assert house.all_hits(origins, down).count.tolist() == [2, 1, 0]

floor.refit(10 * vertices)
house.refit()
with tempfile.TemporaryDirectory() as folder:
    house.save(Path(folder, "house.rkas"))
    assert raykiln.load(Path(folder, "house.rkas")).any_hit(origins, down).all()

print(f"raykiln {raykiln.__version__} works, from {Path(raykiln.__file__).parent}")
