"""A run's news as plain data, for a live page or a script."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

News = dict[str, Any]
Advisor = Callable[[Mapping[str, Any]], list[str]]  # the warnings about an accepted action


class Watcher(Protocol):
    """Whoever follows a run from the recorder's process."""

    def publish(self, news: News) -> None:
        """It must not block."""

    def close(self, summary: dict[str, Any]) -> None: ...


class Feed:
    """Gathers news. Each key is there only if there is something to say:

    - `setup`, once: what `hil.runners.status.describe` returns, with the trace's `columns`
      and `followers`, and the run's `folder`.
    - `rows` of the trace, and `events` as in `hil.core.rows.Event`.
    - `status`: the newest of what `hil.runners.status.status_of` returns.
    - `replies` to requests: each has the request's `id`, the `time`, and perhaps an `error` (it
      was not valid) or a `refusal` (the bridge could not engage).
    """

    def __init__(
        self, columns: Sequence[str], followers: Sequence[int], folder: Path | None
    ) -> None:
        self._layout = {"columns": list(columns), "followers": list(followers)}
        self._folder = str(folder) if folder else None
        self._news: News = {}

    def add(self, name: str, items: Sequence[Any]) -> None:
        if items:
            self._news.setdefault(name, []).extend(items)

    def report(self, report: News) -> None:
        """What the loop says beside its ticks."""
        self.add("replies", report.get("replies", ()))
        if "setup" in report:
            self._news["setup"] = report["setup"] | self._layout | {"folder": self._folder}
        if "status" in report:
            self._news["status"] = report["status"]

    def take(self) -> News:
        news, self._news = self._news, {}
        return news
