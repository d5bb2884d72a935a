"""What a log says of pedals and speed, through a rig's bindings."""

import json
from array import array
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.core.errors import HilError, naming
from hil.formats.logs import read_log
from hil.formats.lookup import Array
from hil.rig.bus_config import Input
from hil.rig.schema import Rig
from hil.runners.replay import bus_by_channel
from hil.signals.bindings import Bindings, bind
from hil.signals.decode import Decoder
from hil.signals.message_spec import BoundSignal

STEP = 0.02  # s between samples
_STALE = 0.25  # s
_LONGEST_GAP = 5.0  # s; a longer silence, or a step of the log's clock, is cut to this


@dataclass(frozen=True)
class Samples:
    """On an even clock."""

    speed: Array
    slope: Array  # sine of the road's angle
    pedal: Array  # mean over the step that follows; negative brakes
    usable: Array  # 1 where the data is fresh and these pedals alone drove the car


def read_samples(rig: Rig, log: Path, pedals: tuple[str, str] | None = None) -> Samples:
    """`pedals` are signals that report throttle and brake, to use in place of the commands."""
    if log.is_dir():
        log = log / "can.log"
    with naming(rig.source):
        signals = _signals(rig, pedals)
    if not pedals:
        _check_sent(log)
    series = _decode(rig, log, signals)
    for name in ("speed", "throttle", "brake"):
        if len(series[name][0]) < 2:
            remedy = "" if name == "speed" else ", or name the pedals with --throttle and --brake"
            raise HilError(
                f"{log}: holds no {signals[name].label}, the {name}; check the DBC and that each "
                f"bus.NAME.channel names its channel in the log{remedy}"
            )
    times, speeds = series["speed"]
    times = times - signals["speed"].latency
    clock = np.arange(times[0], times[-1], STEP)
    usable = np.ones(len(clock), dtype=bool)
    held = {}
    for name, (at, values) in series.items():
        if len(at):
            newest = np.searchsorted(at, clock, side="right") - 1
            patience = signals[name].timeout if name.startswith(("driver", "grade")) else _STALE
            usable &= (newest >= 0) & (clock - at[newest] < patience)
            held[name] = values[newest]
    if "enable" in held:
        usable &= held["enable"] > 0.5
    for name in held.keys() & {"driver_brake", "driver_throttle"}:
        usable &= held[name] <= signals[name].threshold
    throttle, brake = (_means(*series[name], clock) for name in ("throttle", "brake"))
    if max(throttle.max(initial=0), brake.max(initial=0)) > 1.01:
        raise HilError(f"{log}: a pedal goes beyond full travel; check the unit of its signal")
    usable &= np.minimum(throttle, brake) < 0.05  # no map says what both at once do
    return Samples(
        np.interp(clock, times, speeds),
        np.sin(held.get("grade", np.zeros(len(clock)))),
        throttle - brake,
        usable.astype(float),
    )


def require_pedals(bindings: Bindings) -> None:
    if bindings.actuators != ("throttle", "brake"):
        raise HilError("outputs: a pedal map needs throttle and brake; bind those two")


def _signals(rig: Rig, pedals: tuple[str, str] | None) -> dict[str, BoundSignal]:
    bindings = bind(rig, rig.ego)
    wanted = ["speed", "grade", *([] if pedals else ["driver_brake", "driver_throttle"])]
    signals = {name: bound for name, bound in bindings.inputs.items() if name in wanted}
    if pedals:
        for name, signal in zip(("throttle", "brake"), pedals, strict=True):
            signals[name] = bindings.catalog.bind_signal(
                name, Input(signal=signal), "ratio", f"--{name}"
            )
        return signals
    require_pedals(bindings)
    return signals | {
        p.name: p for p in bindings.outputs if p.name in ("throttle", "brake", "enable")
    }


def _check_sent(log: Path) -> None:
    """A run that was not armed logs commands that the car never got."""
    with suppress(OSError, ValueError, AttributeError):
        summary = json.loads(log.with_name("summary.json").read_bytes())
        unsent = summary.get("armed") is False or summary.get("command") == "replay"
        if unsent and log.name == "can.log":
            raise HilError(
                f"{log}: its commands were never sent; give the log of an armed run, or name the "
                "driver's pedals with --throttle and --brake"
            )


def _decode(rig: Rig, log: Path, signals: dict[str, BoundSignal]) -> dict[str, tuple[Array, Array]]:
    decoder = Decoder(signals.values())
    buses, lone = bus_by_channel(rig)
    series = {name: (array("d"), array("d")) for name in signals}
    now, last = 0.0, None
    for stamp, channel, identifier, data, _ in read_log(log):
        receiver = decoder.receivers.get((buses.get(channel, lone) or "", identifier))
        if receiver is None:
            continue
        last = stamp if last is None else last
        if not -1.0 < stamp - last < _LONGEST_GAP:
            now, last = now + _LONGEST_GAP, stamp
        elif stamp > last:
            now, last = now + stamp - last, stamp
        receiver.take(data, now)
        for bound, reading in receiver.signals:
            times, values = series[bound.name]
            if reading.updates > len(times):
                times.append(now)
                values.append(reading.value)
    return {name: (np.array(times), np.array(values)) for name, (times, values) in series.items()}


def _means(times: Array, values: Array, clock: Array) -> Array:
    """Over each step, of a signal that holds its value from frame to frame."""
    area = np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(times))])
    means: Array = (np.interp(clock + STEP, times, area) - np.interp(clock, times, area)) / STEP
    return means
