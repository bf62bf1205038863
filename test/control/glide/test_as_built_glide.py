"""What glide takes from an identified robot file, and what it says of a robot unlike its model."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fitting.rod_density import trimmed_with_rod_off_by
from benchmarks.fitting.workshop_swims import Swim, swim
from flagbot_ros import MM, Sensor, Simulator, State, follow_path, load_model, load_robot
from flagbot_ros.control.factory import make_controller
from flagbot_ros.design.imbalance import MG_MM, Imbalance, out_of_trim
from flagbot_ros.fitting.commissioning import train_model
from flagbot_ros.fitting.imbalance import with_loads
from flagbot_ros.records.telemetry import readings, uncertainties
from flagbot_ros.robot.sections import Tank
from flagbot_ros.units import MG

IN_TANK, MODEL = load_robot("buildable"), load_model("buildable")
ROBOT = replace(IN_TANK, tank=Tank())
BEND = np.array([(80, 25, 20), (130, 75, 60)]) * MM


def glided(plant, robot=ROBOT, seconds=None):
    glide, estimates = make_controller("glide", MODEL, robot.to_dict(), 0.8), []

    def note(*_):
        estimates.extend([glide.telemetry.estimates] if glide.telemetry else [])

    note.warn = lambda message: None
    sensor = Sensor(0.2 * MM, 0.05, 0.1, seed=2)
    run = Simulator(plant), glide, BEND, sensor
    return follow_path(*run, period=0.1, time_limit=seconds, progress=note), estimates


def test_it_starts_from_the_robot_files_weights():
    robot = with_loads(ROBOT, np.array([30 * MG, -8 * MG, 0, 500 * MG_MM, 0, 0]))
    first = glided(robot, robot, seconds=5)[1][0]
    weights = first["head_weight"], first["flagellum_weight"], first["moment_x"]
    assert weights == pytest.approx((30 * MG, -8 * MG, 500 * MG_MM), rel=0.05)


@pytest.mark.slow
def test_markers_that_are_out_of_place_are_allowed_for_whichever_way_the_head_faces():
    offsets = {"markers.x0_y": 0.7 * MM, "markers.x1_z": -0.7 * MM, "markers.x2_z": 0.7 * MM}
    turned = offsets | {"markers.x0_y": 0, "markers.x0_z": 0.7 * MM, "markers.x1_z": 0.7 * MM}
    outcome, _ = glided(ROBOT.changed(turned), ROBOT.changed(offsets))
    assert (outcome.status.state, outcome.warnings) == (State.DONE, [])
    assert outcome.misses.max() < 1.5 * MM


@pytest.mark.parametrize(
    ("plant", "is_unlike", "seconds"),
    [
        (ROBOT.changed({"flagellum.tilt_y": 0.07}), True, 150),
        (ROBOT.changed({"head.radius": 0.0188, "flagellum.helix_radius": 0.0096}), True, 150),
        (ROBOT.changed({"flagellum.loss_factor": 0.05}), True, 400),
        (out_of_trim(ROBOT, Imbalance(40 * MG, 600 * MG_MM)), False, 150),
    ],
    ids=["crooked", "other sizes", "lossy", "out of trim"],
)
@pytest.mark.slow
def test_a_model_that_does_not_fit_is_told_from_an_imbalance(plant, is_unlike, seconds):
    outcome, _ = glided(plant, seconds=seconds)
    said = [each for each in outcome.warnings if "flagbot identify" in each]
    assert len(said) == is_unlike and not any("trim" in each for each in said)


@pytest.mark.slow
def test_walls_do_not_make_a_trimmed_robot_look_out_of_trim():
    outcome, estimates = glided(IN_TANK, IN_TANK)
    assert (outcome.status.state, outcome.warnings) == (State.DONE, [])
    for title in ("Weight, mg", "Moment, mg mm"):
        assert all(abs(readings(each)[title]) < uncertainties(each)[title] for each in estimates)
    assert uncertainties(estimates[-1])["Weight, mg"] < 15


@pytest.mark.slow
def test_a_model_knows_how_a_light_flagellum_sags_once_it_is_trimmed(tmp_path):
    robot = trimmed_with_rod_off_by(-20)
    train_model(robot, tmp_path / "model")
    swum = swim(Swim(0, 0, robot, robot, tmp_path / "model"))
    assert swum.warnings == ["the path is done"] and swum.misses.max() < 4 * MM
