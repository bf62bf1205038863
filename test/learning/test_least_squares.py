"""The shared Levenberg–Marquardt solver, on problems whose minimum is known."""

import numpy as np
import pytest

from flagbot_ros.learning.least_squares import Damping, Linearisation, levenberg_marquardt

DAMPING = Damping(first=1e-3, least=1e-12, most=1e6, fall=10, rise=10, settled=1e-2)
START = np.array([-1.2, 1.0])


def rosenbrock(point):
    def residuals(x, y):
        return np.array([10 * (y - x**2), 1 - x, 1])

    def try_step(step):
        return point + step, np.sum(residuals(*(point + step)) ** 2)

    jacobian, errors = np.array([[-20 * point[0], 10], [-1, 0], [0, 0]]), residuals(*point)
    return Linearisation(jacobian.T @ jacobian, jacobian.T @ errors, errors @ errors, try_step)


def test_it_goes_down_a_curved_valley_and_stops_at_the_bottom():
    costs = []

    def linearise(point):
        costs.append(rosenbrock(point).cost)
        return rosenbrock(point)

    assert levenberg_marquardt(START, linearise, DAMPING, 999, 1e-9) == pytest.approx([1, 1])
    assert len(costs) < 50 and (np.diff(costs) < 0).all()


@pytest.mark.parametrize(("hessian", "cost"), [(1, np.nan), (1, 2), (np.nan, np.nan), (-1e9, 0)])
def test_it_stays_where_no_step_helps(hessian, cost):
    local = Linearisation(hessian * np.eye(2), np.ones(2), 1.0, lambda step: (START + step, cost))
    assert levenberg_marquardt(START, lambda _: local, DAMPING, 10) is START
