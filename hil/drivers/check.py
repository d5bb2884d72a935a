"""Builds all that a run would, opens nothing, and says what was bound."""

from typing import Any

from hil.bridge.core import Bridge
from hil.buses.capacity import Traffic, uart_load
from hil.buses.link import check_interface
from hil.errors import naming, warn
from hil.plant.emulator import Emulator
from hil.record.verdict import check_expect
from hil.rig.schema import Rig
from hil.signals.layout import Layout
from hil.signals.wiring import trigger_of


def check_rig(rig: Rig) -> dict[str, Any]:
    with naming(rig.source):
        for name, bus in rig.buses.items():
            check_interface(name, bus.interface, bus.fd)
        emulator = Emulator(rig, external=True)
        wiring = emulator.wiring
        bridge = Bridge(rig, rig.ego, wiring)
        trigger_of(rig, wiring)
        check_expect(rig.expect, len(rig.platoon))
    buses = {name: port.layout.bus for name, port in wiring.inputs.items()}
    radar_bus = wiring.tracks.layouts[0].bus if wiring.tracks else None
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
            for n, r in bridge.view.readings.items()
        ],
        "outputs": [
            {"name": p.name, "bus": p.layout.bus, "signal": p.label} for p in wiring.outputs
        ],
        "frames_per_second": rates,
    }


def _traffic(bus: str, periods: list[tuple[Layout, float]], dt: float) -> Traffic:
    rules = {layout.rules.send for layout, _ in periods if layout.bus == bus}
    return {
        (layout.id, layout.message.length): 1 / max(period, dt)
        for layout, period in periods
        # Of two commands that take turns, only one goes out on a tick.
        if layout.bus == bus and not (layout.rules.send == "braking" and "not_braking" in rules)
    }
