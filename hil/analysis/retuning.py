"""Warnings for gains that are set during a run, like those for the gains of a rig."""

from collections.abc import Mapping
from typing import Any

from hil.analysis.rigs import stability_warnings
from hil.rig.actions import make_action
from hil.rig.load import build_rig
from hil.rig.schema import Rig
from hil.runners.operator import Operator


class RetuningAdvisor:
    """Follows a run's changes on cars of its own, so the loop spends no time on it.

    Until its first call it holds only plain data, and can go to another process.
    """

    def __init__(self, rig: Rig) -> None:
        self._tables, self._source = rig.tables, rig.source
        self._followed: tuple[Rig, Operator] | None = None

    def __call__(self, request: Mapping[str, Any]) -> list[str]:
        """Takes the keys of an action that the run has accepted, and returns the warnings."""
        if request["do"] != "set":
            return []
        if self._followed is None:
            rig = build_rig(self._tables, self._source)
            self._followed = rig, Operator(rig, {})
        rig, operator = self._followed
        before = operator.cars
        operator.apply(make_action(request, 0.0), 0.0)
        pairs = zip(before, operator.cars, strict=True)
        retuned = [new for old, new in pairs if new.law is not old.law]
        return [f"after this change, {text}" for text in stability_warnings(rig, retuned)]
