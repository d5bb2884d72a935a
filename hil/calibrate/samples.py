"""What a log says of pedals and speed, through a rig's bindings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.core.errors import HilError, naming
from hil.fit.series import STALE, STEP, never_sent, read_series
from hil.formats.lookup import Array
from hil.rig.bus_config import Input
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings, bind
from hil.signals.message_spec import BoundSignal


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
    if not pedals and never_sent(log):
        raise HilError(
            f"{log}: its commands were never sent; give the log of an armed run, or name the "
            "driver's pedals with --throttle and --brake"
        )
    series = read_series(rig, log, signals.values())
    for name in ("speed", "throttle", "brake"):
        if len(series[name].times) < 2:
            remedy = "" if name == "speed" else ", or name the pedals with --throttle and --brake"
            raise HilError(
                f"{log}: holds no {signals[name].label}, the {name}; check the DBC and that each "
                f"bus.NAME.channel names its channel in the log{remedy}"
            )
    times, speeds, _ = series["speed"]
    times = times - signals["speed"].latency
    clock = np.arange(times[0], times[-1], STEP)
    usable = np.ones(len(clock), dtype=bool)
    held = {}
    for name, bound in signals.items():
        if len(series[name].times):
            patience = bound.timeout if name.startswith(("driver", "grade")) else STALE
            values = series[name].held(clock, patience)
            usable &= np.isfinite(values)
            held[name] = np.nan_to_num(values)
    if "enable" in held:
        usable &= held["enable"] > 0.5
    for name in held.keys() & {"driver_brake", "driver_throttle"}:
        usable &= held[name] <= signals[name].threshold
    throttle, brake = (series[name].means(clock) for name in ("throttle", "brake"))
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
