"""The keys of format version 2: weight, glycerin, current, the tank and the motor's datasheet."""

import math
import subprocess
import sys

import pytest
import yaml

from benchmarks.physics.validation.weight import MEASURED_DENSITIES, MEASURED_VISCOSITIES
from flagbot_ros.control.factory import make_controller
from flagbot_ros.control.model import load_model
from flagbot_ros.errors import InputError
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.robot import glycerin
from flagbot_ros.robot.checks import reynolds_number, robot_warnings
from flagbot_ros.robot.description import Robot, load_robot

ROBOT = load_robot()
IN_GLYCERIN = ROBOT.with_settings(["fluid.glycerin_fraction=1", "fluid.temperature_c=20"])
EVERYTHING = (
    "fluid.glycerin_fraction=0.99 fluid.temperature_c=15 fluid.viscosity=2.7 fluid.current_y=-2e-5 "
    "fluid.temperature_drift=-1 fluid.temperature_drift_time=900 head.density=1262 "
    "head.mass_offset_z=-1,5e-5 flagellum.density=1100 flagellum.tip_ballast=4e-6 tank.z_max=0.1 "
    "tank.x_min=-0.3 tank.free_top=Yes motor.no_load_rpm=50 motor.stall_torque=0.01 "
    "motor.time_constant=0.05"
)


def test_a_robot_without_the_new_keys_is_written_as_version_1():
    assert ROBOT.to_dict() == yaml.safe_load(shipped("robot.yaml").read_text())
    assert ROBOT.to_dict()["format_version"] == 1
    assert not ROBOT.tank.has_walls


def test_every_new_key_survives_a_file_under_any_version():
    robot = ROBOT.with_settings(EVERYTHING.split())
    content = yaml.safe_load(yaml.safe_dump(robot.to_dict()))
    assert content.pop("format_version") == 2
    for version in ({}, {"format_version": 1}, {"format_version": 2}):
        assert Robot.from_dict(content | version) == robot
    assert robot.tank.corners == (-0.3, -math.inf, -math.inf, math.inf, math.inf, 0.1)
    assert robot.tank.free_top is True
    assert robot.idealised() == ROBOT


def test_a_model_suits_a_robot_whatever_its_weight_tank_and_motor():
    robot = ROBOT.with_settings(EVERYTHING.split())
    assert not make_controller("feedback", load_model(None), robot.to_dict()).take_warnings()


def test_glycerin_is_as_measured():
    for mixture, measured in MEASURED_VISCOSITIES.items():
        assert glycerin.viscosity(*mixture) == pytest.approx(measured, rel=0.032)
    for mixture, measured in MEASURED_DENSITIES.items():
        assert glycerin.density(*mixture) == pytest.approx(measured, abs=0.65)
    assert IN_GLYCERIN.to_dict()["fluid"]["viscosity"] == pytest.approx(1.41, rel=0.01)


def test_warming_thins_and_lightens_the_fluid_and_leaves_the_solids():
    warm = IN_GLYCERIN.changed({"fluid.temperature_c": 21})
    assert warm.fluid.viscosity == glycerin.viscosity(1, 21)
    assert warm.fluid.density == pytest.approx(IN_GLYCERIN.fluid.density - 0.612)
    assert warm.head.density == warm.flagellum.density == IN_GLYCERIN.fluid.density
    assert IN_GLYCERIN.head.density is None


def test_a_fitted_viscosity_is_kept_and_then_moves_with_the_temperature():
    fitted = Robot.from_dict(IN_GLYCERIN.changed({"fluid.viscosity": 1.2}).to_dict())
    assert (fitted.fluid.viscosity, fitted.fluid.density) == (1.2, IN_GLYCERIN.fluid.density)
    thinning = glycerin.viscosity(1, 22) / glycerin.viscosity(1, 20)
    warm = fitted.changed({"fluid.temperature_c": 22})
    assert warm.fluid.viscosity == pytest.approx(1.2 * thinning)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("head.density=1261", "head.density needs the fluid's density"),
        ("head.mass_offset_x=1e-5", "offset needs the fluid's density"),
        ("fluid.density=1.26", "kg/m³"),
        ("fluid.density=1260 head.mass_offset_y=20", "outside the head"),
        ("flagellum.tip_ballast=4", "4e-6 for 4 mg"),
        ("fluid.temperature_c=20", "needs fluid.glycerin_fraction"),
        ("fluid.glycerin_fraction=1", "needs fluid.temperature_c"),
        ("fluid.glycerin_fraction=99 fluid.temperature_c=20", "from 0 to 1"),
        ("fluid.glycerin_fraction=1 fluid.temperature_c=293", "in °C"),
        ("fluid.glycerin_fraction=1 fluid.temperature_c=2 fluid.temperature_drift=-3", "between"),
        ("fluid.temperature_drift=1", "needs fluid.glycerin_fraction"),
        ("fluid.temperature_drift_time=0", "above zero"),
        ("fluid.current_x=nan", "finite"),
        ("fluid.current_x=2", "m/s"),
        ("tank.x_max=300", "in metres"),
        ("tank.y_min=nan", "tank.y_min is nan"),
        ("tank.y_min=0.1 tank.y_max=-0.1", "make the second larger"),
        ("tank.free_top=true", "needs tank.z_max"),
        ("tank.z_max=0.1 tank.free_top=open", "true or false"),
        ("tank.xmax=0.1", "did you mean 'tank.x_max'"),
        ("motor.stall_torque=0.01", "needs motor.no_load_rpm"),
        ("motor.no_load_rpm=20", "cannot reach"),
        ("motor.time_constant=50", "in seconds"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        ROBOT.with_settings(settings.split())


def test_water_is_too_thin_for_stokes_flow():
    assert reynolds_number(ROBOT) == pytest.approx(1260 * 21 * math.tau / 60 * 0.01**2 / 2.7)
    assert robot_warnings(ROBOT) == []
    (warning,) = robot_warnings(IN_GLYCERIN.changed({"fluid.glycerin_fraction": 0}))
    assert "Reynolds number is 218" in warning


def test_the_warnings_do_not_wait_for_numba():
    script = "import sys, flagbot_ros.robot.checks; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
