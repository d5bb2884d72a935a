from typing import Annotated, Any

from typer import Exit, Option

from hil.cli import options as o
from hil.cli.result import describe_radio
from hil.cli.stdout import say_json
from hil.core.terminal import columns, number, say
from hil.record.folder import check_unused


def _print_schema(wanted: bool) -> None:
    if wanted:
        from hil.starter.json_schema import rig_schema

        say_json(rig_schema())
        raise Exit


def command(
    rig: o.RigName,
    listen: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Show what is on the buses, and whether it would engage."),
    ] = None,
    schema: Annotated[
        bool,
        Option(
            "--schema",
            callback=_print_schema,
            is_eager=True,
            help="Print the JSON Schema of rig files, for an editor. Needs no RIG.",
        ),
    ] = False,
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Keep = None,
    as_json: o.Json = False,
    no_trace: o.Traceless = False,
) -> None:
    """Validate a rig, and show its bindings. It never sends a frame."""
    from hil.analysis.gaps import warn_of_delays
    from hil.runners.check import check_rig

    check_unused(out)
    loaded = o.open_rig(rig, settings, files, duration)
    found = check_rig(loaded)
    warn_of_delays(loaded)
    if listen is not None:
        from hil.listen import capture

        found["listen"] = capture.listen(loaded, listen)
        found["passed"] = found["listen"]["would_engage"]
    o.keep(out, loaded, found)
    if as_json:
        say_json(found)
    elif listen is None:
        _show(found)
    else:
        _show_heard(found["listen"])
    if not found["passed"]:
        raise Exit(1)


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


def _show_heard(heard: dict[str, Any]) -> None:
    counts = ("bad_checksum", "repeated", "malformed", "implausible")
    table = [
        ["input", "signal", "Hz", "value", "age s", "checksum", "counter", "malformed", "range"]
    ]
    for i in heard["inputs"]:
        value = "-" if i["value"] is None else f"{i['value']:.5g} {i['unit']}"
        figures = [number(i["rate_hz"], 1), value.rstrip(), number(i["age"])]
        table.append([i["name"], i["signal"], *figures, *(i[count] for count in counts)])
    say(columns(table, left=2))
    for name, bus in heard["buses"].items():
        load = "" if bus["load"] is None else f", {bus['load']:.0%} of {bus['capacity']}"
        say(
            f"bus {name}: {bus['frames_per_second']:.0f} frames/s{load}; {bus['identifiers']} "
            f"identifiers, {bus['error_frames']} error frames, {bus['damaged']} damaged"
        )
    for line in describe_radio(heard):
        say(line)
    for cause in heard["causes"]:
        say(f"likely cause: {cause['text']}")
    if heard["would_engage"]:
        say(f"The bridge would engage, in mode {heard['mode']}.")
    else:
        say(f"The bridge would not engage: {heard['reason']}.")
