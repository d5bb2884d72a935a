from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hil.cli import options as o
from hil.cli.recorded import describe_recording, is_table, measure_recording, show_table
from hil.cli.stdout import say_json
from hil.core.errors import HilError
from hil.core.terminal import columns, number, say
from hil.record.folder import check_unused

_VERDICTS = {
    "stable": "string stable: errors shrink from car to car",
    "weak": "weakly string stable: errors do not grow, but need not shrink",
    "unstable": "string unstable: errors can grow from car to car",
}
_MARGINS = {
    "largest_lag": ("largest lag, s", "lag"),
    "largest_delay": ("largest delay, s", "delay"),
    "smallest_headway": ("smallest headway, s", "headway"),
    "mass_ratio": ("believed / true mass", "mass_ratio"),
}


def command(
    rig: Annotated[
        str,
        Argument(metavar="RIG", help="A rig, a run's folder, or a table of a recorded platoon."),
    ],
    design: Annotated[
        str | None,
        Option(metavar="lqr|pade|iqc|rates", help="Design gains, and print them as TOML."),
    ] = None,
    effort: Annotated[
        float, Option(metavar="R", help="LQR's weight on acceleration: higher is gentler.")
    ] = 5.0,
    delay_bound: Annotated[
        float | None, Option(metavar="SECONDS", help="IQC: the longest delay. Default: the rig's.")
    ] = None,
    delay_rate: Annotated[
        float | None,
        Option(metavar="RATE", help="IQC: how fast it changes, s/s. Default: the rig's, or 0.15."),
    ] = None,
    car_length: Annotated[float, Option(metavar="METRES", help="For lane capacity.")] = 5.0,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw frequency and impulse responses: .html, .png, .svg."),
    ] = None,
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Keep = None,
    as_json: o.Json = False,
    no_trace: o.Traceless = False,
) -> None:
    """Say whether a rig or a recording is string stable and by what margin, or design gains."""
    from hil.analysis.report import analyze, design_gains

    if not 0 < car_length < 1000:
        raise HilError(f"--car-length: {car_length:g} is not a car's length; give it in metres")
    if not 1e-6 <= effort <= 1e6:
        raise HilError(f"--effort: {effort:g} is out of range; give a weight from 1e-6 to 1e6")
    check_unused(out)
    if is_table(rig):
        if design or plot or settings:
            raise HilError(f"{rig}: a table is only measured; remove --design, --plot and --set")
        show_table(rig, out, as_json)
        return
    loaded = o.open_rig(rig, settings, files, duration)
    if plot:
        from hil.report.responses import plot_responses

        plot_responses(loaded, plot)
    if design is None:
        found = analyze(loaded, delay_bound, delay_rate, car_length)
        found |= measure_recording(rig)
    else:
        found = {"format": 1} | design_gains(loaded, design, effort, delay_bound, delay_rate)
    o.keep(out, loaded, found)
    if as_json:
        say_json(found)
    else:
        say("\n".join(_describe(found) if design is None else _as_toml(found)))
        if "recorded" in found:
            say("\n".join(["", *describe_recording(found["recorded"])]))


def _as_toml(found: dict[str, Any]) -> list[str]:
    import tomli_w

    lines = tomli_w.dumps({"controller": found["controller"]}).splitlines()
    rates = enumerate(found.get("rates", ()), 1)
    return lines + [f"# follower {index} will plan with p = {p:g}/s" for index, p in rates]


def _describe(found: dict[str, Any]) -> list[str]:
    c = found["conditions"]
    lines = [
        f"{found['law']} at {c['speed']:g} m/s, with {c['lag']:.3g} s of lag. Delays: actuator"
        f" {c['delay']:.3g}, radar {c['radar_delay']:.3g}, radio {c['radio_delay']:.3g},"
        f" own speed {c['own_delay']:.3g} s",
        "",
        *_stability(found),
    ]
    if found["margins"]:
        now = c | {"headway": found["headway"]}
        l1, hinf = found["margins"]["l1"], found["margins"]["hinf"]
        rows = [
            [title, number(now[own], 3), _margin(l1[key]), _margin(hinf[key])]
            for key, (title, own) in _MARGINS.items()
            if key in l1
        ]
        lines += ["", columns([["", "now", "for ρ ≤ 1", "for ‖H‖∞ ≤ 1"], *rows]), ""]
    if iqc := found["iqc"]:
        largest = iqc["largest_bound"]
        lines.append(
            f"Varying delay of up to {iqc['bound']:.3g} s, changing at up to {iqc['rate']:.3g} s/s:"
            f" {'one car is stable' if iqc['passed'] else 'not certified'}"
            f" (IQC figure {number(iqc['figure'], 3)})"
            + ("" if largest is None else f". Certified up to {largest:.3g} s")
        )
    lines.append(f"Lane capacity: {found['lane_capacity']:.0f} cars an hour")
    for other in found["others"]:
        cars = other["cars"]
        who = f"Follower {cars[0]}" + (f" and {len(cars) - 1} like it" if cars[1:] else "")
        lines.append(f"{who}, with {other['law']}: {other['verdict'] or 'no linear model'}")
    if found["car_stable"] and found["unstable_cars"]:
        lines.append(f"Unstable even alone: follower {', '.join(map(str, found['unstable_cars']))}")
    return lines


def _stability(found: dict[str, Any]) -> list[str]:
    if found["car_stable"] is False:
        return ["Verdict: unstable. Even one car will oscillate or drift away"]
    lines = ["One car is stable"] if found["car_stable"] else []
    if lines and found["steady_gap"] is not None:
        lines[0] += f", and cruises at a gap of {found['steady_gap']:.3g} m"
    if not (measured := found["measured"]):
        norms = "‖h‖₁ {l1_norm:.4f}   ‖H‖∞ {hinf_norm:.4f}   ρ {rho:.4f}".format(**found)
        why = [found["why"]] if found["why"] else []
        return [*lines, norms, f"Verdict: {_VERDICTS[found['verdict']]}", *why]
    gain, evidence = [], "that one manoeuvre"
    if measured["peak_gain"] is not None:
        peak = "{peak_gain:.2f}, at {peak_omega:.2g} rad/s".format(**measured)
        gain, evidence = [f"Largest simulated gain from car to car: {peak}"], "those simulations"
    return [
        *lines,
        f"There is no linear model from car to car: {found['no_linear_model']}",
        "So the response was measured by simulation, and there are no margins",
        *gain,
        "Simulated peak errors, m: " + " ".join(number(x, 3) for x in measured["peak_errors"]),
        f"Amplification from the front half to the rear half: {measured['amplification']:.2f}",
        *(f"In that run, {failure}" for failure in measured["failures"]),
        f"Verdict, for {evidence}: {found['verdict']}",
    ]


def _margin(value: float | list[float] | None) -> str:
    if isinstance(value, list):
        return f"{value[0]:.2f} to {value[1]:.2f}"
    return "none" if value is None else f"{value:.3f}"
