"""Mutates the gate with Cosmic Ray's operators, and fails on a survivor that is not explained.

scripts/python scripts/mutate_gate.py

The tests are collected once. Each mutant then runs in a forked process, so this needs POSIX.
"""

import os
import signal
import sys
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

from hil.safety import gate

TESTS = Path(__file__).resolve().parents[1] / "tests" / "safety" / "test_gate.py"
SOURCE = Path(gate.__file__).read_text(encoding="utf-8")
TIME_LIMIT = 60  # s for one mutant
# The mutated line, and why it behaves as the original does.
_AT_THE_EDGE = "it differs only exactly at the tolerance, where either answer is right"
EQUIVALENT = {
    "if not abs(accel - self._accel) <= ROUNDING_SHARE:": _AT_THE_EDGE,
    "if not low - rounding < value <= high + rounding:": _AT_THE_EDGE,
    "if not low - rounding <= value < high + rounding:": _AT_THE_EDGE,
    "if not abs(value - min(max(meant, span[0]), span[1])) < rounding:": _AT_THE_EDGE,
    "if value >= rounding:": _AT_THE_EDGE,
    "return cls(not released, task == Task.STOP, emergency, state.ego.speed)": (
        "members of an enum are equal only to themselves"
    ),
    "return cls(not released, task >= Task.STOP, emergency, state.ego.speed)": (
        "no task comes after 'stop' in the alphabet"
    ),
}


def mutants():
    nodes = list(ast_nodes(get_ast(SOURCE)))
    for name in operator_names():
        kind = get_operator(name)
        if not kind.arguments():
            count = sum(1 for node in nodes for _ in kind().mutation_positions(node))
            yield from (mutate_code(SOURCE, kind(), occurrence) for occurrence in range(count))


def passes(source, tests):
    """Whether every test passes with this source in place of the gate's."""
    child = os.fork()
    if child == 0:
        try:
            signal.alarm(TIME_LIMIT)
            exec(compile(source, gate.__file__, "exec"), vars(gate))
            vars(tests[0].module).update(Gate=gate.Gate, Permit=gate.Permit)
            for test, following in zip(tests, [*tests[1:], None], strict=True):
                if any(report.failed for report in runtestprotocol(test, False, following)):
                    os._exit(1)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def changed_line(source):
    pairs = zip(source.splitlines(), SOURCE.splitlines(), strict=False)
    return next(new.strip() for new, old in pairs if new != old)


class Campaign:
    """A pytest plug-in that runs the collected tests once for each mutant."""

    def __init__(self):
        self.total, self.survivors = 0, []

    def pytest_runtestloop(self, session):
        # The test with random bytes is slow, and the others must do without it.
        tests = [test for test in session.items if not test.get_closest_marker("hypothesis")]
        if not tests or not passes(SOURCE, tests):
            pytest.exit("the tests fail without any mutation", 2)
        for source in mutants():
            self.total += 1
            if passes(source, tests):
                self.survivors.append(changed_line(source))
        return True


def main():
    campaign = Campaign()
    pytest.main([str(TESTS), "-q", "--tb=no", "-p", "no:cacheprovider"], plugins=[campaign])
    for line in campaign.survivors:
        print(f"survived: {line}\n    {EQUIVALENT.get(line, 'UNEXPLAINED')}")
    print(f"{campaign.total} mutants, {campaign.total - len(campaign.survivors)} killed")
    return 0 if campaign.total and set(campaign.survivors) <= set(EQUIVALENT) else 1


if __name__ == "__main__":
    sys.exit(main())
