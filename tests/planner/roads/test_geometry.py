import numpy as np
import polyline

from planner.roads.geometry import encode


def test_steps_of_every_size_are_encoded_as_the_polyline_package_does():
    rng = np.random.default_rng(0)
    scattered = rng.uniform(-1, 1, (300, 2)) * 10 ** rng.uniform(-5, 1.9, (300, 1))
    positions = np.vstack([[[0, 0], [0, 0], [-90, -180], [90, 180]], scattered]).round(5)
    assert encode(positions) == polyline.encode(positions.tolist())
