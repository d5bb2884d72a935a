"""One HTML file that needs nothing else. Text enters it only through `tag`, which escapes it."""

import html
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from hil.core.errors import HilError
from hil.core.terminal import printable
from hil.report.chart import Chart, HeatMap
from hil.report.interactive import figure

_HERE = Path(__file__).parent
# The browser itself then refuses every request, whatever a run's files hold.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def is_page(path: Path) -> bool:
    """Whether a file's name asks for a page, and not for an image."""
    return path.suffix.lower() in (".html", ".htm")


class Html(str):
    """Markup, as opposed to text."""


def tag(name: str, *content: object, **attributes: str) -> Html:
    """`class_` is `class`, and `data_x` is `data-x`. Content that is None is left out."""
    named = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    inner = "".join(
        part if isinstance(part, Html) else html.escape(printable(part))
        for part in content
        if part is not None
    )
    return Html(f"<{name}{named}>{inner}</{name}>")


def badge(good: bool, yes: str, no: str) -> Html:
    return tag("span", yes if good else no, class_=f"badge {'good' if good else 'bad'}")


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    def cell(value: object) -> Html:
        if isinstance(value, float):
            return tag("td", f"{value:.4g}" if abs(value) < 1e3 else f"{value:.6g}")
        return tag("td", "–" if value is None else value)

    header = tag("thead", tag("tr", *(tag("th", name) for name in head)))
    body = tag("tbody", *(tag("tr", *map(cell, row)) for row in rows))
    return tag("div", tag("table", header, body), class_="scroll")


def section(title: str, *content: object) -> Html:
    return tag("section", tag("h2", title), *content)


def plot(chart: Chart | HeatMap) -> Html:
    """A chart with its legend. `report.js` draws it."""
    chips = []
    if isinstance(chart, Chart):
        if len(chart.groups) > 1:
            chips += [
                tag("button", tag("i", style=f"background:{paint}"), name, data_group=name)
                for name, paint in chart.groups.items()
            ]
        chips += [
            tag("span", tag("b", style=f"background:{paint}"), name)
            for name, paint in chart.span_colors.items()
        ]
    # No "<" is left that could end the script element.
    data = json.dumps(figure(chart), separators=(",", ":")).replace("<", "\\u003c")
    return tag(
        "figure",
        tag("div", *chips, class_="legend") if chips else None,
        tag("div", class_="plot"),
        tag("script", Html(data), type="application/json"),
    )


def write_page(path: Path, title: str, body: Iterable[Html | None]) -> None:
    from plotly.offline import get_plotlyjs

    def own(name: str) -> Html:
        return Html((_HERE / name).read_text(encoding="utf-8"))

    text = "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            tag("title", title),
            tag("style", own("report.css")),
            "</head><body>",
            tag("main", *body),
            tag("script", Html(get_plotlyjs())),
            tag("script", own("report.js")),
            "</body></html>\n",
        ]
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise HilError(f"{path}: cannot write ({error.strerror}); choose another file") from None
