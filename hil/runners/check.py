"""Builds everything that a run needs, without opening a bus, and lists the bindings."""

from typing import Any

from hil.bridge.tick import Bridge
from hil.buses.adapters import check_bus, warn_of_missing_rates
from hil.buses.capacity import Traffic, uart_load
from hil.core.errors import naming, warn
from hil.core.frame import ID_MASK
from hil.plant.emulator import Emulator
from hil.record.verdict import check_expect
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings, trigger_of
from hil.signals.message_spec import MessageSpec


def check_rig(rig: Rig) -> dict[str, Any]:
    with naming(rig.source):
        for name, bus in rig.wired_buses.items():
            check_bus(name, bus)
            warn_of_missing_rates(name, bus)
        emulator = Emulator(rig, external=True)
        bindings = emulator.bindings
        bridge = Bridge(rig, rig.ego, bindings)
        trigger_of(rig, bindings)
        check_expect(rig.expect, len(rig.platoon))
    if bindings.tracks and not any(signal.entry.of == "radar" for signal in bindings.health):
        warn(
            f"{rig.source}: radar: has no health signal, so the empty list of a covered or broken "
            'radar reads as a clear road; bind its status under [health], with of = "radar"'
        )
    read = bindings.signals_read + bindings.read_by_devices
    buses = {bound.name: bound.spec.bus for bound in read}
    radar_bus = bindings.tracks.specs[0].bus if bindings.tracks else buses.get("lead_speed")
    rates = dict.fromkeys(rig.buses, 0.0)
    for name, bus in rig.buses.items():
        for way, periods in (("receives", emulator.periods()), ("sends", bridge.periods())):
            traffic = _traffic(name, periods, rig.dt)
            rates[name] += sum(traffic.values())
            load = uart_load(bus, traffic)
            if load and load.share > 1:
                warn(
                    f"{rig.source}: bus.{name}: what the bridge {way} needs {load.share:.0%} of "
                    f"{load.limit}; unless the port is native USB, raise that, or lower the rates"
                )
    return {
        "format": 1,
        "passed": True,
        "rig": rig.source,
        "law": rig.ego.controller.law,
        "rate_hz": rig.loop.rate_hz,
        "inputs": [
            {"name": n, "bus": buses.get(n, radar_bus), "signal": r.label, "timeout": r.timeout}
            for n, r in bridge.inbox.readings.items()
        ],
        "outputs": [
            {"name": p.name, "bus": p.spec.bus, "signal": p.label} for p in bindings.outputs
        ]
        + _other_frames(bindings),
        "frames_per_second": rates,
    }


def _other_frames(bindings: Bindings) -> list[dict[str, str]]:
    """What goes out beside the outputs, so that the user sees every identifier before arming."""
    others = [("periodic frame", spec) for spec in bindings.extras]
    others += [(f"devices.{d.name}", spec) for d in bindings.devices for spec in d.sends.values()]
    return [
        {"name": name, "bus": spec.bus, "signal": f"{spec.name} ({spec.id & ID_MASK:#x})"}
        for name, spec in others
    ]


def _traffic(bus: str, periods: list[tuple[MessageSpec, float]], dt: float) -> Traffic:
    rules = {spec.rules.send for spec, _ in periods if spec.bus == bus}
    return {
        (spec.id, spec.message.length): 1 / max(period, dt)
        for spec, period in periods
        # Of two commands that take turns, only one goes out on a tick.
        if spec.bus == bus and not (spec.rules.send == "braking" and "not_braking" in rules)
    }
