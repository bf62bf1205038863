"""Pictures that our code did not draw.

`rendered/` holds the head's surroundings in the first pose of the cameras' accuracy benchmark, as
Mitsuba rendered it, and the rig that was calibrated from its rendered boards.
"""

import json
from pathlib import Path

import numpy as np
import pytest

cv2 = pytest.importorskip("cv2", reason="needs OpenCV")

from flagbot_ros import MM, load_robot
from flagbot_ros.hardware.cameras.locator import Locator
from flagbot_ros.hardware.cameras.rig import load_rig

RENDERED = Path(__file__).parent / "rendered"


def test_a_path_traced_robot_is_placed_within_half_a_millimetre():
    robot, truth = load_robot("buildable"), json.loads((RENDERED / "truth.json").read_text())
    locator, sightings = Locator(load_rig(RENDERED / "rig.yaml", robot), robot), []
    crops = np.hsplit(cv2.imread(str(RENDERED / "crops.png")), 4)
    for picture, crop in zip(truth["pictures"], crops, strict=True):
        image, (left, top) = np.full((720, 1280, 3), 140, np.uint8), picture["corner"]
        image[top : top + len(crop), left : left + len(crop)] = crop
        sightings += locator.add_picture(picture["camera"], picture["time"], image)
    (seen,) = sightings
    assert np.linalg.norm(seen.markers - truth["markers"], axis=1).max() < 0.5 * MM
