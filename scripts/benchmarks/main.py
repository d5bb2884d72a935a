"""Each measure is taken in rounds, ours and the peer's by turns. Gives the median and the range."""

import argparse
import os
import platform
import sys
from collections.abc import Sequence
from statistics import median

sys.modules["asammdf"] = None  # python-can would spend a second on it, for us and for the peers

import loop  # noqa: E402
import solver  # noqa: E402
import throughput  # noqa: E402
import wire  # noqa: E402
from tools import Unavailable  # noqa: E402

# Name: what is measured and in what unit, the function that gives (ours, peer), and the target.
MEASURES = {
    "lateness": ("p99 lateness at 1 kHz / cyclictest, µs", loop.lateness, "<=", 1),
    "unprivileged": ("the same, unprivileged / sleep loop, µs", loop.unprivileged, "<=", 1 / 3),
    "tick": ("whole tick / plain loop, µs", loop.whole_tick, "<=", 1.5),
    "latency": ("frame to command / plain loop, µs", loop.latency, "<=", 0.1),
    "flood": ("ticks missed, flooded less idle, %", loop.flood, "more", 0.1),
    "replay": ("RAV4 replay / plain decoding, s", throughput.replay, "<=", 2),
    "model": ("100 cars / libsumo, million steps/s", throughput.hundred_cars, ">=", 1),
    "powertrain": (
        "100 powertrains / libsumo, the same",
        throughput.hundred_powertrains,
        ">=",
        1.5,
    ),
    "sim": ("hil sim default / first release, s per s", throughput.sim_speed, ">=", 1.5),
    "several": ("eight rigs, all cores / one core, s", throughput.several_rigs, "<=", 0.7),
    "orders": ("5,040 orders / libsumo, million steps/s", throughput.orders, ">=", 20),
    "memory-sim": ("sim, 10× as long / 1×, MB", throughput.memory_of_sim, "<=", 1.1),
    "memory-model": ("model level, 10× / 1×, MB", throughput.memory_of_model, "<=", 1.1),
    "memory-replay": ("replay, 10× the log / 1×, MB", throughput.memory_of_replay, "<=", 1.1),
    "mpc": ("p99 of an mpc step / its budget, µs", solver.mpc_step, "<=", 1),
    "start": ("hil check / import can, cantools, s", throughput.start_up, "<=", 2.5),
}

# These give two pairs from one run: the median, and the 99th percentile.
JITTERS = {
    "wire": ("jitter on the wire / C loop, µs", wire.jitter),
    "wire-page": ("the same with the page open", wire.jitter_with_page),
}
JITTER_TARGETS = {"median": 2, "p99": 1}
NAMES = [*JITTERS, *MEASURES]


def report(title: str, pairs: Sequence[tuple[float, float]], side: str, target: float) -> None:
    ratios = [ours - peer if side == "more" else ours / peer for ours, peer in pairs]
    met = median(ratios) >= target if side == ">=" else median(ratios) <= target
    ours, peer = (median(column) for column in zip(*pairs, strict=True))
    print(
        f"{title:42}{ours:9.4g}{peer:9.4g}{median(ratios):8.3g}  "
        f"{f'{min(ratios):.3g} to {max(ratios):.3g}':18}"
        f"{'>=' if side == '>=' else '<='} {target:.2g} {'met' if met else 'MISSED'}",
        flush=True,
    )


def take(name: str, rounds: int) -> None:
    if name in JITTERS:
        title, jitter = JITTERS[name]
        columns = zip(*[jitter() for _ in range(rounds)], strict=True)
        for (which, limit), pairs in zip(JITTER_TARGETS.items(), columns, strict=True):
            report(f"{which} {title}", pairs, "<=", limit)
    else:
        title, measure, side, target = MEASURES[name]
        report(title, [measure() for _ in range(rounds)], side, target)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(NAMES)}; default: all")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--soak", type=float, metavar="SECONDS", help="one long bench instead")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no such measure: {', '.join(unknown)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    if options.soak:
        print(loop.soak(options.soak))
        return
    print(f"{'':42}{'ours':>9}{'peer':>9}{'ratio':>8}  {'range':18}target")
    for name in options.names or NAMES:
        try:
            take(name, options.rounds)
        except Unavailable as reason:
            print(f"{name:42}skipped: needs {reason}")


if __name__ == "__main__":
    main()
