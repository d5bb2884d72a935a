"""Builds all that a run would, opens nothing, and says what was bound."""

from typing import Any

from hil.bridge.core import Bridge
from hil.plant.emulator import Emulator
from hil.record.verdict import check_expect
from hil.rig.load import naming
from hil.rig.schema import Rig
from hil.signals.wiring import trigger_of


def check_rig(rig: Rig) -> dict[str, Any]:
    with naming(rig.source):
        emulator = Emulator(rig, external=True)
        wiring = emulator.wiring
        bridge = Bridge(rig, rig.ego, wiring)
        trigger_of(rig, wiring)
        check_expect(rig.expect, len(rig.platoon))
    buses = {name: port.layout.bus for name, port in wiring.inputs.items()}
    radar_bus = wiring.tracks.layouts[0].bus if wiring.tracks else None
    rates = dict.fromkeys(rig.buses, 0.0)
    for layout, period in (*emulator.periods(), *bridge.periods()):
        rates[layout.bus] += 1 / max(period, rig.dt)
    return {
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
