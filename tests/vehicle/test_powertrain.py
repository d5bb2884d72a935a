"""The powertrain and its inverse, against the equations' own figures and closed forms."""

import math

import numpy as np
import pytest

from hil.vehicle.base import Command, Feedback
from hil.vehicle.engine import ManifoldEngine
from hil.vehicle.kinds import make_actuation, make_dynamics
from hil.vehicle.settings import Vehicle

DT = 0.01


def drive(request, speed, seconds, vehicle=None, plant=None, slope=0.0, dt=DT):
    """Accelerations under a steady request, with the commands that gave them."""
    vehicle = vehicle or Vehicle()
    car, actuation = make_dynamics(plant or vehicle, speed, slope), make_actuation(vehicle, dt)
    accels, commands = [], []
    for tick in range(-round(0.6 / dt), round(seconds / dt)):
        commands.append(actuation.command(request if tick >= 0 else 0.0, car.feedback(slope)))
        car.step(commands[-1], dt, slope)
        accels += [car.accel] * (tick >= 0)
    return car, np.array(accels), commands


def test_the_synthetic_engine_at_cruise():
    car = make_dynamics(Vehicle(slip=False), 24.5, 0.0)
    speed = car.feedback(0.0).engine_speed
    engine = ManifoldEngine(Vehicle())
    closed = [engine.step(0.0, speed, DT) for _ in range(300)][-1]
    wide = [engine.step(engine.travel, speed, DT) for _ in range(300)][-1]
    assert speed * 30 / math.pi == pytest.approx(2566, abs=0.5)
    assert (closed, engine.closed_torque(speed)) == pytest.approx((-35.5, -35.5), abs=0.05)
    assert wide == pytest.approx(295, abs=0.5)
    assert drive(9, 24.4, 0.2)[1].max() == pytest.approx(1.68, abs=0.02)


@pytest.mark.parametrize("ratios", [None, [3.4]], ids=["automatic", "one gear"])
@pytest.mark.parametrize("speed", [10, 12, 14, 16, 18, 20, 25, 30])
def test_requests_are_met_after_half_a_second(speed, ratios):
    vehicle = Vehicle(gear_ratios=ratios) if ratios else Vehicle()
    limit = drive(9, speed, 1.0, vehicle)[1][49:].min()
    for request in [*np.arange(-4, limit, 0.23), limit]:
        _, accels, commands = drive(request, speed, 1.0, vehicle)
        assert np.abs(accels[49:] - request).max() < 0.05, request
        assert not any(command.throttle and command.brake_torque for command in commands)


def test_a_measured_table_inverts_the_manifold_engine(tmp_path):
    rpms = range(600, 4001, 200)
    lines = ["deg," + ",".join(map(str, rpms))]
    for angle in np.arange(0, 86, 2.5):
        engines = [(ManifoldEngine(Vehicle()), rpm * math.pi / 30) for rpm in rpms]
        row = [[e.step(math.radians(angle), w, 0.1) for _ in range(40)][-1] for e, w in engines]
        lines.append(f"{angle}," + ",".join(f"{torque:.3f}" for torque in row))
    (tmp_path / "engine.csv").write_text("\n".join(lines))
    table = Vehicle(torque_map=str(tmp_path / "engine.csv"))
    for plant in (table, Vehicle()):
        for request in (-2, -0.3, 0, 0.7, 1.4):
            assert np.abs(drive(request, 22, 1, table, plant)[1][49:] - request).max() < 0.05


@pytest.mark.parametrize("age", [0, 2], ids=["fresh", "two ticks old"])
@pytest.mark.parametrize("rate", [5, 10, 20, 50])
def test_the_brake_torque_error_decays_at_lambda_b(rate, age):
    vehicle = Vehicle(lambda_b=rate)
    car, actuation = make_dynamics(vehicle, 25.0, 0.0), make_actuation(vehicle, DT)
    torques, errors = [0.0] * (age + 1), []
    for _ in range(round(2.5 / rate / DT)):
        seen = Feedback(25.0, brake_torque=torques[-1 - age], brake_age=age * DT)
        car.step(actuation.command(-2.0, seen), DT, 0.0)
        torques.append(car.brake_torque)
        errors.append(actuation.brake_demand - car.brake_torque)
    slope = np.polyfit(DT * np.arange(len(errors)), np.log(errors), 1)[0]
    assert -slope == pytest.approx(rate, rel=0.02)


def test_unreported_brake_torque_is_estimated():
    car, actuation = make_dynamics(Vehicle(), 25.0, 0.0), make_actuation(Vehicle(), DT)
    for _ in range(10):
        before = car.brake_torque
        car.step(actuation.command(-2.0, Feedback(car.speed)), DT, 0.0)
        assert actuation.brake_torque == pytest.approx(before)
    assert before > 500


def test_coasting_follows_the_closed_form():
    # With the clutch slipping, only drag and rolling resistance act.
    vehicle = Vehicle(gear_ratios=[0.5], slip=False)
    car = make_dynamics(vehicle, 30.0, 0.0)
    for _ in range(100):
        car.step(Command(), DT, 0.0)
    start, mass = car.speed, 1600 + 3.6 / 0.31**2
    for _ in range(2000):
        car.step(Command(), DT, 0.0)
    top = math.sqrt(190 / 0.42)
    assert car.speed == pytest.approx(
        top * math.tan(math.atan(start / top) - 20 * 190 / (mass * top)), 1e-3
    )


def test_tyres_slip_and_then_slide():
    car = drive(1.0, 25, 1)[0]
    slip = 1 - car.speed / (car.feedback(0.0).engine_speed * 0.31 / 3.4)
    assert slip == pytest.approx(0.1 * (1600 + 0.42 * car.speed**2) / (1600 * 9.81), rel=0.02)
    car, accels, _ = drive(-14, 25, 1, Vehicle(grip=0.5))
    assert accels[-1] == pytest.approx(-0.5 * 9.81 - 0.42 * car.speed**2 / 1600, rel=0.01)


@pytest.mark.parametrize("dt", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("slope", [-0.1, 0.0, 0.1])
def test_it_stops_stays_and_launches_at_any_rate(slope, dt):
    vehicle = Vehicle(lambda_b=min(20, 0.5 / dt))
    car, accels, _ = drive(-2, 3, 3, vehicle, slope=slope, dt=dt)
    assert car.speed == 0
    assert not accels[round(2 / dt) :].any()
    assert drive(1, 0.0, 4, vehicle, slope=slope, dt=dt)[0].speed == pytest.approx(3.85, abs=0.2)


def test_it_shifts_up_through_every_gear():
    car, actuation, gears = make_dynamics(Vehicle(), 0.0, 0.0), make_actuation(Vehicle(), DT), []
    for _ in range(2000):
        car.step(actuation.command(1.2, car.feedback(0.0)), DT, 0.0)
        gears.append(car.feedback(0.0).gear)
    assert gears == sorted(gears)
    assert set(gears) == {1, 2, 3, 4}
    assert car.accel == pytest.approx(1.2, abs=0.02)


def test_the_lag_plant_is_exact():
    car = make_dynamics(Vehicle(kind="lag", tau=0.3), 10.0, 0.0)
    for _ in range(10):
        car.step(Command(True, accel=2.0), 0.05, 0.0)
    rise = 1 - math.exp(-0.5 / 0.3)
    assert (car.accel, car.speed) == pytest.approx((2 * rise, 10 + 2 * (0.5 - 0.3 * rise)))


def test_the_lag_plant_keeps_its_limits():
    vehicle = Vehicle(kind="lag", max_accel=1, max_decel=2, max_speed=12)
    car, accels, _ = drive(5, 10, 5, vehicle)
    assert (car.speed, accels.max()) == pytest.approx((12, 1), abs=1e-3)
    car, accels, _ = drive(-5, 10, 8, vehicle)
    assert (car.speed, accels.min()) == pytest.approx((0, -2))
