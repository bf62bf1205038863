"""What the driver refuses, and what it says about a port that it cannot use."""

import math

import pytest
from tank_support import CRUISE, LIMITS, PULSE, ROBOT, complaints, connected, hold, wait_until

from flagbot_ros.control.schedule import LateCommand, Schedule
from flagbot_ros.errors import InputError
from flagbot_ros.hardware.emulation import board as emulated_board
from flagbot_ros.hardware.emulation.board import EmulatedBoard
from flagbot_ros.hardware.motor.driver import Driver
from flagbot_ros.hardware.motor.guards import CommandGate
from flagbot_ros.hardware.motor.protocol import Identity
from flagbot_ros.hardware.motor.shaft import Wiring
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.safety.fold_guard import PulseMeter

NOW = 1000.0


def next_speed(board):
    return wait_until(lambda: board.take_speed_changes(math.inf))[-1][1]


@pytest.mark.parametrize(
    ("schedule", "reason", "is_late"),
    [
        (hold(math.nan, 1, NOW), "not a finite number", False),
        (hold(CRUISE, math.inf, NOW), "not a finite number", False),
        (hold(-2 * PULSE, 1, NOW), "42 rpm is over the limit of 31.5 rpm", False),
        (hold(CRUISE, 0.1, NOW - 0.15), "stale", True),
        (hold(CRUISE, 60, NOW - 5), "stale", True),
        (hold(CRUISE, 1, NOW - 0.3), "out of order", True),
        (hold(CRUISE, 1, NOW + 60), "future", True),
    ],
)
def test_a_refused_command_does_not_block_the_next(schedule, reason, is_late):
    gate = CommandGate(LIMITS.max_speed)
    gate.check(hold(CRUISE, 1, NOW - 0.2), NOW)
    with pytest.raises(InputError, match=reason) as refusal:
        gate.check(schedule, NOW)
    assert isinstance(refusal.value, LateCommand) == is_late
    gate.check(hold(1.4 * PULSE, 1, NOW - 0.1), NOW)


def test_a_stop_passes_with_any_stamp_and_is_not_undone_by_a_straggler():
    gate = CommandGate(LIMITS.max_speed)
    for stamp in (NOW, 0.0, NOW + 1e6):
        gate.check(Schedule(stamp), NOW)
    with pytest.raises(LateCommand, match="out of order"):
        gate.check(hold(CRUISE, 1, NOW - 0.1), NOW)


def test_setting_the_clock_back_neither_blocks_nor_prolongs(computer, stepped_board, port):
    with connected(port) as driver:
        driver.submit(hold(CRUISE, 0.4))
        assert next_speed(stepped_board) == pytest.approx(CRUISE)
        computer.epoch -= 3600
        assert next_speed(stepped_board) == 0
        assert "set back by 3600.0 s" in complaints(driver)
        assert driver.submit(hold(CRUISE)) is None


def seconds_allowed(pattern):
    """Repeat (speed, seconds) in small steps, for an hour or until the meter forbids it."""
    meter, elapsed = PulseMeter(LIMITS), 0.0
    while elapsed < 3600:
        for speed, seconds in pattern:
            for _ in range(round(seconds / 0.25)):
                if meter.forbids(speed):
                    return elapsed
                meter.add(speed, 0.25)
                elapsed += 0.25
    return math.inf


def test_a_pulse_is_limited_in_turns_whatever_its_speed():
    assert seconds_allowed([(PULSE, 1)]) == pytest.approx(17.1 / 21 * 60, abs=0.25)
    assert seconds_allowed([(-1.4 * PULSE, 1)]) == pytest.approx(17.1 / 29.4 * 60, abs=0.25)
    assert seconds_allowed([(-0.7 * PULSE, 1)]) < 40 / 14.7 * 60  # it folds after 42 turns
    assert seconds_allowed([(PULSE, 10), (0.0, 0.5)]) < 60
    assert seconds_allowed([(1.4 * CRUISE, 1)]) == math.inf
    assert seconds_allowed([(PULSE, 45), (0.0, 160)]) == math.inf
    assert seconds_allowed([(2.9 * CRUISE, 3), (0.3 * CRUISE, 3)]) == math.inf


def test_a_pulse_renewed_by_short_schedules_is_cut_and_latched(stepped_board, port):
    with connected(port, RobotLimits.of(ROBOT, max_pulse_turns=0.2)) as driver:
        assert "may knot" in wait_until(lambda: driver.submit(hold(PULSE, 0.5)))
        stopped = wait_until(lambda: [s for s in driver.take_states()[-1:] if s.speed == 0])
        assert stopped[0].angle / math.tau == pytest.approx(0.2, abs=0.08)
        assert "may knot" in driver.submit(hold(CRUISE))
        driver.reset()
        assert driver.submit(hold(CRUISE)) is None


def test_an_unsound_command_stops_the_motor_and_a_late_one_does_not(computer, stepped_board, port):
    with connected(port) as driver:
        driver.submit(hold(CRUISE))
        assert "outlive its sender" in complaints(driver)
        assert next_speed(stepped_board) == pytest.approx(CRUISE)
        driver.submit(hold(PULSE, start=computer.time() - 5))
        assert "stale" in complaints(driver)
        computer.sleep(0.1)
        assert not stepped_board.take_speed_changes(math.inf)
        driver.submit(hold(10 * PULSE))
        assert "over the limit" in complaints(driver)
        assert next_speed(stepped_board) == 0


def test_the_driver_names_a_missing_port_after_its_patience_and_takes_a_late_one(computer, port):
    with Driver(Wiring(port), LIMITS, 2.0, computer) as driver:
        computer.sleep(1.9)
        assert (driver.start_failure, complaints(driver)) == (None, "")
        computer.sleep(0.5)
        assert f"there is no port {port}; plug the board in" in str(driver.start_failure)
        cable = computer.plug(port, EmulatedBoard(Wiring(port), computer))
        wait_until(lambda: not driver.problem)
        assert wait_until(driver.take_states)[0].angle == 0
        cable.is_plugged = False
        computer.sleep(5)
        assert driver.problem and not driver.start_failure


def stream(computer, driver, seconds, skew):
    """Send what a controller would, whose observations are stamped by another clock."""
    for _ in range(round(seconds / 0.02)):
        driver.submit(hold(CRUISE, 0.8, computer.time() + skew))
        computer.sleep(0.02)


@pytest.mark.parametrize("skew", [-0.5, -0.1, 0.1, 0.5])
def test_a_skewed_stream_plays_unbroken_and_ends_with_its_sender(
    computer, stepped_board, port, skew
):
    with connected(port) as driver:
        computer.sleep(1)
        stream(computer, driver, 3, skew)
        ceased = computer.time()
        computer.sleep(2)
        assert complaints(driver) == ""
    (_, started), (stopped_at, stopped) = stepped_board.take_speed_changes(math.inf)
    assert (started, stopped) == pytest.approx((CRUISE, 0))
    assert 0 < stopped_at - ceased < 0.81


@pytest.mark.parametrize("skew", [0.7, 1.5, 30])
def test_a_larger_skew_is_named(computer, stepped_board, port, skew):
    with connected(port) as driver:
        stream(computer, driver, 3, skew)
        assert f"stamped {skew:.1f} s in the future; synchronise" in complaints(driver)
    assert not stepped_board.take_speed_changes(math.inf)


def test_a_schedule_plays_on_until_the_next_one_starts(computer, stepped_board, port):
    with connected(port) as driver:
        start = computer.time()
        driver.submit(hold(CRUISE, 5))
        driver.submit(Schedule(start + 1.5, (0.5, 1.0), (PULSE, 0.0)))
        computer.sleep(6)
    times, speeds = zip(*stepped_board.take_speed_changes(math.inf), strict=True)
    assert [time - start for time in times] == pytest.approx([0, 1.5, 2, 2.5], abs=0.005)
    assert speeds == pytest.approx([CRUISE, 0, PULSE, 0])


def test_firmware_of_another_version_is_refused(stepped_board, port, monkeypatch):
    monkeypatch.setattr(emulated_board, "TimedIdentity", lambda n, _, up: Identity(n, 3, up))
    with pytest.raises(InputError, match=r"speaks protocol 3 .* flash"):
        connected(port)


def test_gearing_that_the_board_cannot_count_is_refused(stepped_board, port):
    with pytest.raises(InputError, match="check the gear ratio"):
        connected(port, counts_per_turn=1024)
