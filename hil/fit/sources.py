"""A drive from a table, a CAN log or a run folder."""

import copy
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hil.core.errors import HilError, naming
from hil.fit.drive import Drive, make_drive
from hil.fit.series import LOG_CLOCK, LONGEST_GAP, STALE, STEP, Series, never_sent, read_series
from hil.formats.columns import TimeTable
from hil.formats.lookup import Array
from hil.formats.traces import GRADE_NAMES
from hil.record.run import load_run
from hil.rig.bus_config import Input
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings, bind
from hil.signals.message_spec import BoundSignal

_ACTIVE_NAMES = re.compile(r"commanded|enabled?|engaged|active")
_HARDEST = 20.0  # m/s²; a command beyond this is in another unit
_LONGEST_DRIVE = 24 * 3600.0  # s
_IN_CONTROL = ("active", "cruise", "fallback", "stopping")  # modes of a run


@dataclass(frozen=True)
class SignalNames:
    """What the user named: columns of a table, or signals of a log as MESSAGE.Signal."""

    command: str | None = None
    speed: str | None = None
    active: str | None = None
    grade: str | None = None  # or a table of time and grade, on the recording's clock


@dataclass(frozen=True)
class RecordedDrive:
    drive: Drive
    inputs: dict[str, Series] = field(default_factory=dict)  # those of a CAN log


def read_recording(path: Path, rig: Rig | None, names: SignalNames) -> RecordedDrive:
    if not path.exists():
        raise HilError(f"{path}: no such file; give a CAN log, a run's folder or a table")
    if never_sent(path / "can.log" if path.is_dir() else path):
        raise HilError(f"{path}: its commands were never sent; give the log of an armed run")
    if path.is_dir():
        assert rig, "a run's folder holds its rig"
        return _from_run(path, rig, names)
    if rig and not _is_table(path, names):
        return _from_log(path, rig, names)
    return _from_table(path, names)


def speed_latency(rig: Rig) -> float:
    """How late the rig says that the speed is. That time is not part of the car's response."""
    binding = rig.inputs.get("speed")
    emulated = 0.0 if rig.sensors.ideal else rig.sensors.speed.latency
    return max(binding.latency if binding else 0.0, emulated)


def _is_table(path: Path, names: SignalNames) -> bool:
    """Some CAN logs are CSV files too, but the columns of a table must be named."""
    if not (names.command and names.speed):
        return False
    try:
        table = TimeTable(path)
    except HilError:
        return "." not in names.command + names.speed
    return "." not in names.command or names.command in table.names


def _from_table(path: Path, names: SignalNames) -> RecordedDrive:
    if not (names.command and names.speed):
        raise HilError(
            f"{path}: for a table, name its columns with --command COLUMN --speed COLUMN; "
            "for a CAN log, give the car's rig"
        )
    table = TimeTable(path)
    if table.time[-1] > _LONGEST_DRIVE or np.median(np.diff(table.time)) > 1.01:
        raise table.error(
            "the rows are more than 1 s apart, or span more than a day; if the time is not in "
            "seconds, write its unit in the heading, as in 'time (ms)'"
        )
    command_name, speed_name = table.find(names.command), table.find(names.speed)
    command = _filled(table, command_name, table.quantity(command_name, "accel"))
    if np.abs(command.values).max() > _HARDEST:
        raise table.error(f"'{command_name}' is too large for an acceleration; check its unit")
    speed = _filled(table, speed_name, table.speed(speed_name))
    active = [table.find(names.active)] if names.active else table.matching(_ACTIVE_NAMES)
    active = [name for name in active if name not in (command_name, speed_name)]
    switches = [(_filled(table, name, table.switch(name)), np.inf) for name in active]
    slope: Series | None
    if names.grade and Path(names.grade).is_file():
        slope = _grade_file(Path(names.grade), table.time, table.time + table.start)
    else:
        slope = _grade_column(table, names.grade)
    return RecordedDrive(make_drive(path.name, command, speed, slope, switches))


def _filled(table: TimeTable, name: str, values: Array) -> Series:
    known = np.isfinite(values)
    if known.sum() < 2:
        raise table.error(f"'{name}' has fewer than two values; choose another column")
    return Series(table.time[known], values[known])


def _grade_column(table: TimeTable, name: str | None) -> Series | None:
    found = [table.find(name)] if name else table.matching(GRADE_NAMES)
    if len(found) > 1:
        raise table.error(f"{' and '.join(found)} could each be the grade; keep or name one")
    return _filled(table, found[0], table.slope(found[0])) if found else None


def _grade_file(path: Path, times: Array, stamps: Array) -> Series:
    """`stamps` are the recording's own clock at `times`."""
    table = TimeTable(path)
    grade = _grade_column(table, None)
    if grade is None:
        raise table.error("no column is named as a grade; name one, as in 'grade (%)'")
    own = grade.times + table.start
    inside = (stamps > own[0] - STALE) & (stamps < own[-1] + STALE)
    if inside.sum() < 2:
        raise HilError(
            f"{path}: its times run from {own[0]:.1f} to {own[-1]:.1f} s, and the recording's from "
            f"{stamps[0]:.1f} to {stamps[-1]:.1f} s; give the grade on the recording's clock"
        )
    return Series(times[inside], np.interp(stamps[inside], own, grade.values))


def _from_log(path: Path, rig: Rig, names: SignalNames) -> RecordedDrive:
    with naming(rig.source):
        bindings = bind(rig, rig.ego)
        signals = _signals(bindings, names)
    series = read_series(rig, path, signals.values(), bindings.tracks)
    for name in signals.keys() & {"speed", "command", "active"}:
        if len(series[name].times) < 2:
            raise HilError(
                f"{path}: holds no {signals[name].label}; check the DBC, and that each "
                "bus.NAME.channel names its channel in the log"
            )
    switches = [
        (series[name]._replace(values=series[name].values - 0.5), LONGEST_GAP)
        for name in signals.keys() & {"enable", "active"}
    ]
    for name in signals.keys() & {"driver_brake", "driver_throttle"}:
        if len(series[name].times):
            released = (series[name].values <= signals[name].threshold).astype(float)
            switches.append((series[name]._replace(values=released), signals[name].timeout))
    slope = None
    if names.grade and Path(names.grade).is_file():
        slope = _grade_file(Path(names.grade), *series[LOG_CLOCK][:2])
    elif "grade" in series and len(series["grade"].times) > 1:
        slope = Series(series["grade"].times, np.sin(series["grade"].values))
    speed = series["speed"]._replace(times=series["speed"].times - speed_latency(rig))
    drive = make_drive(_title(path), series["command"], speed, slope, switches)
    return RecordedDrive(drive, _inputs(series))


def _signals(bindings: Bindings, names: SignalNames) -> dict[str, BoundSignal]:
    """The rig's inputs and its command, with what the user named in place of them."""

    def named(name: str, signal: str, quantity: str | None) -> BoundSignal:
        return bindings.catalog.bind_signal(name, Input(signal=signal), quantity, f"--{name}")

    signals = dict(bindings.inputs)
    if names.command:
        signals["command"] = named("command", names.command, "accel")
    elif not bindings.commands_accel:
        raise HilError(
            f"outputs: this car is driven by {' and '.join(bindings.actuators)}, so its log holds "
            "no acceleration command; use `hil calibrate`, or name one with --command"
        )
    else:
        outputs = {bound.name: bound for bound in reversed(bindings.outputs)}
        signals["command"] = copy.copy(outputs["accel"])
        signals["command"].name = "command"  # `accel` is an input too
        signals |= {"enable": outputs["enable"]} if "enable" in outputs else {}
    if names.speed:
        signals["speed"] = named("speed", names.speed, "speed")
    if names.active:
        signals["active"] = named("active", names.active, None)
    if names.grade and not Path(names.grade).is_file():
        with naming(f"no file '{names.grade}'"):
            signals["grade"] = named("grade", names.grade, "angle")
    return signals


def _from_run(folder: Path, rig: Rig, names: SignalNames) -> RecordedDrive:
    """The frames, if they hold an acceleration command. Otherwise the request in the trace."""
    log = folder / "can.log"
    with naming(rig.source):
        bindings = bind(rig, rig.ego)
    if log.is_file() and (bindings.commands_accel or names.command):
        return _from_log(log, rig, names)
    if names != SignalNames():
        raise HilError(
            f"{folder}: this run is fitted from its trace; remove the options that name signals"
        )
    car = load_run(folder).vehicle(rig.ego.index)
    known = np.isfinite(car["speed"] + car["accel_cmd"])
    if known.sum() < 2 or car["t"][-1] < 2 * STEP:
        raise HilError(f"{folder}: its trace holds no speed; give a run in which the car moved")
    command, speed = (Series(car["t"][known], car[name][known]) for name in ("accel_cmd", "speed"))
    in_control = Series(car["t"], np.isin(car["mode"], _IN_CONTROL).astype(float))
    drive = make_drive(_title(log), command, speed, None, [(in_control, np.inf)])
    if not log.is_file():
        return RecordedDrive(drive)
    return RecordedDrive(
        drive, _inputs(read_series(rig, log, bindings.inputs.values(), bindings.tracks))
    )


def _inputs(series: dict[str, Series]) -> dict[str, Series]:
    others = ("command", "enable", "active", LOG_CLOCK)
    return {name: one for name, one in series.items() if name not in others}


def _title(log: Path) -> str:
    return log.resolve().parent.name if log.name == "can.log" else log.name
