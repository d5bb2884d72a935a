import json
from typing import Any

from hil.cli import options as o
from hil.terminal import columns, say


def command(
    rig: o.RigName, settings: o.Settings = None, files: o.Files = None, as_json: o.Json = False
) -> None:
    """Validate a rig, and show its bindings."""
    from hil.drivers.check import check_rig

    found = check_rig(o.open_rig(rig, settings, files))
    if as_json:
        print(json.dumps(found, indent=1))
    else:
        _show(found)


def _show(found: dict[str, Any]) -> None:
    table = [["", "name", "bus", "signal", "timeout"]]
    for side in ("inputs", "outputs"):
        for b in found[side]:
            timeout = f"{b['timeout']:.3g} s" if "timeout" in b else ""
            table.append([side[:-4], b["name"], b["bus"], b["signal"], timeout])
    say(columns(table, left=4))
    for name, rate in found["frames_per_second"].items():
        say(f"bus {name}: about {rate:.0f} frames/s of the rig's own")
    say(f"{found['rig']}: valid; law {found['law']} at {found['rate_hz']:g} Hz")
