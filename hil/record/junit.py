"""Runs as JUnit XML, which CI servers read: a test case for each rig."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.core.errors import HilError
from hil.core.terminal import printable

_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


@dataclass
class JunitCase:
    """With neither `summary` nor `error`, the rig has not run."""

    name: str
    summary: dict[str, Any] | None = None
    error: str | None = None
    seconds: float = 0.0


def write_junit(path: Path, cases: Sequence[JunitCase]) -> None:
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name="hil sim", tests=str(len(cases)))
    for case in cases:
        _add(suite, case)
    for count, kind in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(count, str(len(suite.findall(f"testcase/{kind}"))))
    suite.set("time", f"{sum(case.seconds for case in cases):.3f}")
    indent(root)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(tostring(root, "utf-8", xml_declaration=True) + b"\n")
    except OSError as error:
        raise HilError(f"--junit {path}: cannot write ({error.strerror}); choose another") from None


def _add(suite: Element, case: JunitCase) -> None:
    time = f"{case.seconds:.3f}"
    test = SubElement(suite, "testcase", classname="hil.sim", name=_text(case.name), time=time)
    if case.error:
        SubElement(test, "error", message=_text(case.error))
    elif case.summary is None:
        SubElement(test, "skipped", message="the command ended before this rig")
    else:
        summary = case.summary
        folder = f"run: {summary.get('folder')}"
        if failures := summary["failures"]:
            failure = SubElement(test, "failure", message=_text("; ".join(failures)))
            failure.text = _text("\n".join([*failures, folder]))
        met = [
            f"met expect.{e['name']}: {e['found']}" for e in summary["expectations"] if e["passed"]
        ]
        SubElement(test, "system-out").text = _text("\n".join([*met, folder]))


def _text(text: str) -> str:
    """XML has no way to write control characters, even escaped."""
    return _NOT_XML.sub("\ufffd", printable(text))
