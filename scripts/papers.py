"""Run the papers' experiments at model level, and print each paper's figure, ours and a verdict.

scripts/python scripts/papers.py [PAPER ...] [--plots DIR]

The tables are Markdown, as in docs/papers.md. The exit status is 1 if a rig misses its [expect].
"""

import argparse
import sys
import tempfile
import warnings
from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import hil

# Several experiments are unstable on purpose.
warnings.filterwarnings("ignore", ".* unstable with", hil.HilWarning)

scratch = tempfile.TemporaryDirectory()
failed = []


@cache
def run(rig, trace=False, **settings):
    """`settings` are keys of [controller], and make a variant that [expect] does not describe."""
    print(f"papers/{rig}", *settings.values(), file=sys.stderr)
    out = tempfile.mkdtemp(dir=scratch.name) if trace else None
    done = hil.simulate(f"papers/{rig}", {"controller": settings}, level="model", out=out)
    if not settings:
        failed.extend(f"papers/{rig}: {failure}" for failure in done.summary["failures"])
    return done


def each(done, figure="peak_spacing_error"):
    return [car[figure] for car in done.summary["vehicles"]]


def falls(values):
    return all(behind <= ahead for ahead, behind in pairwise(values))


def figure(rig, what, paper, ours):
    """A row for a printed number, which ours must meet within 3 %."""
    return (
        rig,
        what,
        f"{paper:g}",
        f"{ours:#.3g}".rstrip("."),
        abs(ours - paper) <= 0.03 * abs(paper),
    )


def swaroop():
    def trend(rig, paper, holds):
        e = each(run(rig))
        return rig, "Peak error, first to last car", paper, f"{e[0]:.3f} to {e[-1]:.3f} m", holds(e)

    def ratio(rig):
        e = each(run(rig))
        return (e[-1] / e[1]) ** (1 / (len(e) - 2))

    lead_speed, lead_position = (each(run(f"swaroop_lead_{x}"))[0] for x in ("speed", "position"))
    yield trend("swaroop_semi_autonomous", "grows", lambda e: falls(e[::-1]))
    yield trend("swaroop_semi_autonomous_lag", "grows", lambda e: falls(e[::-1]))
    lagged = run("swaroop_semi_autonomous_lag", trace=True).trace
    full = sorted(set(lagged["vehicle"][lagged["throttle"] > 0.999].tolist()))
    ours = f"from car {full[0]}" if full else "none"
    yield "swaroop_semi_autonomous_lag", "Full throttle", "from car 5", ours, full[:1] == [5]
    yield trend("swaroop_lead_speed", "falls", falls)
    yield trend("swaroop_lead_speed_lag", "larger; falls", lambda e: e[0] > lead_speed and falls(e))
    for rig in ("swaroop_lead_position", "swaroop_lead_position_lag"):
        yield figure(rig, "Ratio of peak errors, cars 2 to 9", 0.667, ratio(rig))
    times = each(run("swaroop_vehicle_id"))[0] / lead_position
    what = "First error over that of `swaroop_lead_position`"
    yield "swaroop_vehicle_id", what, "an order of magnitude", f"{times:.1f}", 5 < times < 20
    yield trend("swaroop_lookahead", "none above the first", lambda e: max(e) == e[0])
    yield trend("swaroop_lookahead", "last about as first", lambda e: e[-1] > 0.7 * e[0])
    e = each(run("swaroop_mini_platoon"))
    ours = ", ".join(f"{x:.3f}" for x in e[::3]) + " m"
    holds = falls(e[::3][::-1]) and all(falls(e[n : n + 3]) for n in (0, 3, 6))
    paper = "grows; falls within a group"
    yield "swaroop_mini_platoon", "Peak error of each group's first car", paper, ours, holds
    fixed = each(run("swaroop_parameter_errors"))[0]
    yield trend("swaroop_parameter_errors", "stays; falls", lambda e: e[0] > 0.1 and falls(e))
    yield trend("swaroop_adaptive", "much smaller; falls", lambda e: e[0] < fixed / 4 and falls(e))


def ferguson():
    for rig in ("ferguson_10", "ferguson_100"):
        left = max(map(abs, each(run(rig), "final_spacing_error")))
        yield rig, "Largest error at 300 s, from 10 m", "tends to 0", f"{left:.2f} m", left < 0.2
        rest = max(each(run(rig))[1:])
        yield rig, "Largest error behind the first car", "bounded", f"{rest:.2f} m", rest < 1


def aghababa():
    done = run("aghababa", trace=True)
    left, gap = max(each(done)), min(each(done, "min_gap"))
    yield "aghababa", "Largest error after 29 s", "tends to 0", f"{1e3 * left:.2f} mm", left < 1e-3
    yield "aghababa", "Smallest gap", "no collision", f"{gap:.2f} m", gap > 0
    most = max(each(done, "max_accel"))
    yield "aghababa", "Peak acceleration", "follows the leader's 0.8", f"{most:.0f} m/s²", most < 10
    peak = max(each(run("aghababa_practical")))
    yield "aghababa_practical", "Peak error, with 0.1 s of lag", "not tried", f"{peak:.2f} m", None


def jovanovic():
    rig = "jovanovic_unshaped"
    asked = each(run(rig), "max_accel")
    yield figure(rig, "Peak acceleration of car 10, m/s²", 5, asked[9])
    yield figure(rig, "Of car 100, m/s²", 25, asked[99])
    rig = "jovanovic_shaped"
    accel, speed = max(each(run(rig), "max_accel")), max(each(run(rig), "max_speed")) - 20
    yield figure(rig, "Peak acceleration, σ·u_max, m/s²", 4, accel)
    yield rig, "Peak speed error, m/s", "at most 5", f"{speed:.3f}", speed <= 5


def varada():
    def means(rig, label, error, rate, **settings):
        done = run(rig, **settings)
        spacing = -fmean(each(done, "mean_spacing_error"))
        yield figure(rig, f"{label}: mean of −δ, m", error, spacing)
        yield figure(rig, "Mean range rate, m/s", rate, fmean(each(done, "mean_range_rate")))

    def braking(rig, car, paper):
        ours = each(run(rig), "min_accel")[car - 1]
        return figure(rig, f"Hardest braking of follower {car}, m/s²", paper, ours)

    def headway(rig, paper):
        def calms(h):  # the leader's ∫|a| is its loss of speed
            return falls([9.0, *each(run(rig, headway=h), "total_accel")])

        ours = next((h for h in (0.6, 0.7, 0.8, 0.9, 1.0) if calms(h)), "none to 1.0")
        return rig, "Smallest stable headway, s", str(paper), str(ours), ours == paper

    cacc = {"law": "cacc", "feedforward": "feedback"}
    yield from means("varada_braking", "Table 3, `acc`", 0.023, -0.229)
    yield braking("varada_braking", 1, -5.91)
    yield braking("varada_braking", 6, -1.56)
    yield headway("varada_braking", 1.0)
    yield from means("varada_braking_cacc", "Table 3, `cacc`", 0.275, -0.228)
    yield braking("varada_braking_cacc", 1, -9.32)
    yield headway("varada_braking_cacc", 0.7)
    trace = run("varada_joining", trace=True).trace
    joined = trace["t"][abs(trace["speed"] - 29) > 0.1][-1]
    yield figure("varada_joining", "All within 0.1 m/s of the leader, s", 148, joined)
    yield from means("varada_constant_delay", "Table 5, `acc`", 0.0232, -0.225)
    yield braking("varada_constant_delay", 6, -2.22)
    yield from means("varada_constant_delay", "Table 5, `cacc`", 0.275, -0.225, **cacc)
    yield from means("varada_varying_delay", "Table 7, `acc`", 0.179, -0.285)
    gains = {"kd": 0.4083, "kv": 0.7817, "headway": 1.9}
    yield from means("varada_varying_delay", "Table 7, `cacc`", 0.362, -0.285, **cacc, **gains)


def by_car(axes, rigs, name, label):
    for rig in rigs:
        values = each(run(rig), name)
        style = ".--" if rig.endswith("_lag") else ".-"
        axes.plot(range(1, len(values) + 1), values, style, label=rig.partition("_")[2])
    axes.set(xlabel="follower", ylabel=label)
    axes.legend(fontsize=7, frameon=False)


def by_time(axes, rig, column, label):
    done = run(rig, trace=True)
    for car in done.summary["vehicles"]:
        trace = done.vehicle(car["index"])
        axes.plot(trace["t"], trace[column], linewidth=1, label=str(car["index"]))
    axes.set(xlabel="time, s", ylabel=label, title=rig)
    axes.legend(title="follower", fontsize=7, title_fontsize=7, ncols=2, frameon=False)


def draw(paper, left, right):
    error = "peak_spacing_error", "peak error, m"
    if paper == "swaroop":
        names = ("semi_autonomous", "lead_speed", "lead_position")
        by_car(left, [f"swaroop_{n}{lag}" for n in names for lag in ("", "_lag")], *error)
        by_car(right, [f"swaroop_{n}" for n in ("vehicle_id", "lookahead", "mini_platoon")], *error)
        left.set(yscale="log")
    elif paper == "ferguson":
        by_time(left, "ferguson_10", "spacing_error", "spacing error, m")
        by_car(right, ["ferguson_100", "ferguson_10"], *error)
        right.set(yscale="log")
    elif paper == "aghababa":
        by_time(left, "aghababa", "spacing_error", "spacing error, m")
        by_time(right, "aghababa_practical", "spacing_error", "spacing error, m")
    elif paper == "jovanovic":
        rigs = ["jovanovic_unshaped", "jovanovic_shaped"]
        by_car(left, rigs, "max_accel", "peak acceleration, m/s²")
        by_car(right, rigs, "max_speed", "peak speed, m/s")
    else:
        by_time(left, "varada_constant_delay", "accel", "acceleration, m/s²")
        by_time(right, "varada_joining", "speed", "speed, m/s")
        left.set(xlim=(8, 28))


def plot(paper, folder):
    from matplotlib.figure import Figure

    page = Figure(figsize=(9, 3), layout="constrained")
    draw(paper, *page.subplots(1, 2))
    folder.mkdir(parents=True, exist_ok=True)
    page.savefig(folder / f"papers-{paper}.png", dpi=90, metadata={"Software": None})


def main():
    papers = {paper.__name__: paper for paper in (swaroop, ferguson, aghababa, jovanovic, varada)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", nargs="*", help=f"of {', '.join(papers)}; default: all")
    parser.add_argument("--plots", type=Path, metavar="DIR", help="draw there; needs matplotlib")
    args = parser.parse_args()
    if unknown := set(args.paper) - set(papers):
        parser.error(f"no paper '{unknown.pop()}'; choose from {', '.join(papers)}")
    sys.stdout.reconfigure(encoding="utf-8")
    verdicts = {True: "reproduced", False: "**not reproduced**", None: "–"}
    for name in args.paper or papers:
        lines, last = ["| Rig | Figure | Paper | Ours | Verdict |", "|---|---|---|---|---|"], None
        for rig, what, paper, ours, holds in papers[name]():
            cells = "" if rig == last else f"`{rig}`", what, paper, ours, verdicts[holds]
            lines.append(f"| {' | '.join(cells)} |")
            last = rig
        print(*lines, "", sep="\n", flush=True)
        if args.plots:
            plot(name, args.plots)
    return "\n".join(failed) or 0


if __name__ == "__main__":
    with scratch:
        sys.exit(main())
