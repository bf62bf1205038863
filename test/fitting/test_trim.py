"""Finding a robot's imbalance from its drift, and advice that removes it when it is followed."""

import json
import math
import re

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

from benchmarks.fitting.calibration_trials import tank_recording
from flagbot_ros.cli.main import main
from flagbot_ros.control.interface import Observation
from flagbot_ros.errors import InputError
from flagbot_ros.fitting.imbalance import load_keys, loads_of, totals_matrix, with_loads
from flagbot_ros.fitting.trim import fit_drift
from flagbot_ros.fitting.trim_advice import Tolerance, advise, followed, key_changes
from flagbot_ros.fitting.trim_routine import HORIZON, Routine, rehearse, routine_steps
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.reports import trim_text
from flagbot_ros.robot.description import load_robot
from flagbot_ros.runs.sensor import Sensor
from flagbot_ros.units import MG, MM, RPM

ROBOT = load_robot().changed({"fluid.density": 1260})
TOLERANCE = Tolerance.scaled_to(ROBOT)
HEAD_MASS = 1260 * ROBOT.head.volume
SHORT = [(0, 60), (6, 10), (0, 60), (6, 30), (0, 40)]


def totals_of(robot):
    return totals_matrix(robot) @ loads_of(robot)


def recorded(plant, steps=SHORT, noise=0.02 * MM):
    """From a motor that does not stand at angle zero."""
    simulator = Simulator(plant)
    simulator.advance_to(2.0, 6 * RPM)
    simulator.advance_to(10.0, 0.0)
    return rehearse(simulator, Routine(plant, steps), Sensor(noise), period=0.5)


@pytest.fixture(scope="module")
def left_handed():
    robot = ROBOT.changed({"flagellum.handedness": "left"})
    plant = with_loads(robot, MG * np.array([4, 1.5, 0, 40 * MM, -60 * MM, 80 * MM]))
    recording = recorded(plant)
    return plant, recording, fit_drift(recording, robot)


def test_totals_and_tolerance_are_those_of_plain_geometry():
    plant = ROBOT.changed({"flagellum.density": 1270, "head.mass_offset_y": 2e-6})
    rod = 10 * math.pi * 1e-6 * ROBOT.flagellum.contour_length
    # The helix's middle is 75 mm behind the head's centre, and the arm brings that to 73.
    assert totals_of(plant) == pytest.approx([rod, -73 * MM * rod, 2e-6 * HEAD_MASS, 0], rel=0.02)
    assert (TOLERANCE.mass, TOLERANCE.moment) == pytest.approx(
        (0.5 * MG, 2e-6 * HEAD_MASS), rel=0.01
    )


@pytest.mark.slow
def test_the_imbalance_is_found_within_its_uncertainty(left_handed):
    plant, _, drift = left_handed
    totals, uncertainties = drift.totals
    assert (abs(totals - totals_of(plant)) < 1.5 * uncertainties).all()
    assert max(TOLERANCE.shares(uncertainties)) < 3
    assert trim_text.verdict(drift, TOLERANCE) == "outside"


def test_the_printed_words_alone_trim_the_robot(left_handed):
    """Each place is found on the simulated robot as a technician would, by looking at it."""
    plant, recording, drift = left_handed
    advice = advise(drift, recording, TOLERANCE)
    text = "\n".join(trim_text.instructions(drift, advice, TOLERANCE)).split("\nOr,")[0]
    simulator = Simulator(plant.idealised())
    simulator.advance_to(recording.motor_angles[-1] / (6 * RPM), 6 * RPM)
    simulator.advance_to(1000, 0.0)
    x0, x1, x2 = simulator.markers
    from_tail, arm = (x0 - x1) / 0.01, (x2 - x1) / np.linalg.norm(x2 - x1)
    to_head = Rotation.from_quat(simulator.head_orientation).inv()
    totals, steps = totals_of(plant), re.findall(r"(Add|Take off) ([\d.]+) mg (.*)", text)
    for verb, amount, place in steps:
        position = [-0.14, 0, 0] if "tip" in place else [0.01, 0, 0]
        if degrees := re.search(r"(\d+)°", place):
            clockwise = Rotation.from_rotvec(math.radians(int(degrees[1])) * from_tail)
            position = to_head.apply(clockwise.apply(0.01 * arm))
        totals += (1 if verb == "Add" else -1) * float(amount) * MG * np.append(1, position)
    assert len(steps) == 4
    assert max(TOLERANCE.shares(totals)) < 2 < 10 < max(TOLERANCE.shares(totals_of(plant)))
    assert totals_of(followed(plant, advice.ballast)) == pytest.approx(totals, abs=1.5 * MG * MM)


@pytest.mark.parametrize("fluid", [{}, {"fluid.glycerin_fraction": 1, "fluid.temperature_c": 13}])
def test_cooling_serves_for_a_heavy_robot_and_keys_follow_either_plan(left_handed, fluid):
    plant, recording, drift = left_handed
    advice = advise(drift, recording, TOLERANCE)
    # Glycerin gains 0.612 kg/m³ a kelvin, and the robot displaces 4.83 cm³.
    assert advice.by_temperature.warming == pytest.approx(-5.5 / (0.612 * 4.83), abs=0.1)
    robot = drift.model.robot.changed(fluid | {"fluid.density": 1260, "fluid.viscosity": 2.7})
    plant = with_loads(robot, loads_of(plant))
    keys = load_keys(plant, loads_of(plant)) | {"fluid.viscosity": 2.7, "fluid.temperature_c": 13}
    for plan in (advice.ballast, advice.by_temperature):
        by_keys = plant.changed({k: keys[k] + more for k, more in key_changes(robot, plan).items()})
        assert max(TOLERANCE.shares(totals_of(by_keys))) < 2
        assert max(TOLERANCE.shares(totals_of(by_keys) - totals_of(followed(plant, plan)))) < 0.05


def test_a_current_is_not_taken_for_weight_and_one_rest_hides_a_moment():
    plant = ROBOT.changed({"fluid.current_y": 2e-5, "fluid.current_z": -2e-5})
    recording = recorded(plant, [(0, 120)], noise=0.1 * MM)
    drift = fit_drift(recording, ROBOT)
    assert drift.current[0][:2] == pytest.approx([0, 2e-5], abs=3e-6)
    assert advise(drift, recording, TOLERANCE).ballast.steps == ()
    assert trim_text.verdict(drift, TOLERANCE) == "unsure"
    caveats = " ".join(trim_text.caveats(drift, TOLERANCE))
    assert "The tank has a sideways one" in caveats
    assert "moment across the head is not well seen" in caveats


def test_a_floor_that_the_robot_file_lacks_ends_the_fit():
    plant = with_loads(ROBOT, MG * np.array([20, 0, 0, 0, 0, 0]))
    recording = recorded(plant, [(0, 100)])
    recording.markers[120:] = recording.markers[120]
    drift = fit_drift(recording, ROBOT)
    assert "no longer moves" in drift.ending
    assert drift.totals[0][0] == pytest.approx(20 * MG, rel=0.2)


@pytest.mark.parametrize(
    ("robot", "schedule", "message"),
    [
        (ROBOT, ((0, 3),), "only 6 samples"),
        (ROBOT, ((0, 2), (21, 15)), "a pulse begins after 2 s"),
        (ROBOT.changed({"tank.z_min": 5}), ((0, 20),), "tank.z_min; if it sank there it is heavy"),
        (ROBOT.changed({"head.radius": 0.02}), ((0, 20),), "head.radius is 20 mm"),
    ],
)
def test_a_run_that_cannot_tell_is_refused(robot, schedule, message):
    with pytest.raises(InputError, match=message):
        fit_drift(tank_recording(ROBOT, schedule, dropout=0, delay=0), robot)


def test_the_routine_answers_briefly_and_stops_at_a_wall():
    robot, markers = ROBOT.changed({"tank.z_min": -0.1}), Simulator(ROBOT).markers
    routine = Routine(robot, [(0, 1), (6, 100)])
    routine.step(Observation(1.8e9, markers))
    answer = routine.step(Observation(1.8e9 + 0.5, markers))
    speeds = [answer.speed_at(1.8e9 + time) for time in (0.9, 1.1, 0.51 + HORIZON)]
    assert speeds == [0, 6 * RPM, 0]
    assert not any(routine.step(Observation(1.8e9 + 2, markers - [0, 0, 0.089])).speeds)
    assert not routine.step(Observation(1.8e9 + 6, markers)).offsets
    assert (routine.is_done, routine.wall) == (True, "tank.z_min")


def test_the_routine_rolls_the_head_a_quarter_turn_between_two_rests():
    rpm, seconds = routine_steps(ROBOT)[3]
    simulator = Simulator(ROBOT)
    simulator.advance_to(seconds, rpm * RPM)
    simulator.advance_to(100, 0.0)
    roll = Rotation.from_quat(simulator.head_orientation).magnitude()
    assert math.degrees(roll) == pytest.approx(90, abs=15)


@pytest.mark.slow
def test_the_command_rehearses_and_words_the_next_round(tmp_path, capsys):
    words = ["trim", "--plant", "fluid.density=1260", "--plant", "head.density=1261"]
    words += ["--noise-mm", "0.02", "--minutes", "2.5", "--out", str(tmp_path / "run")]
    assert main(words) == 0
    said = capsys.readouterr().out
    assert "heavy" in said
    assert re.search(r"Cool the tank by 1\.[3-6]", said)
    trimmed = load_robot().with_settings(re.findall(r"--plant (\S+)", said))
    assert abs(totals_of(trimmed)[0]) < TOLERANCE.mass
    stored = json.loads((tmp_path / "run/trim.json").read_text())
    assert stored["mass"]["value"] == pytest.approx(ROBOT.head.volume, rel=0.15)
    assert stored["ballast"]["add_to_keys"]["head.density"] == pytest.approx(-1, rel=0.15)
    assert imread(tmp_path / "run/trim.png").std() > 0
    assert main(words) == 2
    assert main(["trim", str(tmp_path / "run"), "--out", str(tmp_path / "run")]) == 2
    assert json.loads((tmp_path / "run/trim.json").read_text()) == stored


def test_the_command_says_what_to_record(tmp_path, capsys):
    assert main(["trim"]) == 0
    assert "0:100,6:130," in capsys.readouterr().out
    run = str(tmp_path / "run.csv")
    assert main(["simulate", "--schedule", "21:10", "--out", run]) == 0
    assert main(["trim", run]) == 2
    assert re.search("a pulse begins after 0 s.*0:100,6:130,", capsys.readouterr().err)
    assert main(["trim", run, "--ros"]) == main(["trim", "--noise-mm", "0.2"]) == 2
