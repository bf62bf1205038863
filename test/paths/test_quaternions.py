import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flagbot_ros.paths.geometry import quaternion_of


def test_it_agrees_with_scipy_for_random_rotations_and_half_turns():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3))
    for rotation in (*Rotation.random(50, np.random.default_rng(0)), *half_turns):
        assert abs(quaternion_of(rotation.as_matrix()) @ rotation.as_quat()) == pytest.approx(1)
