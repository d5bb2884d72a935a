"""docs/controllers.md describes the laws that exist, as they are."""

import dataclasses
import json
import re
from pathlib import Path

import pytest

from hil_controllers import contract, laws

PAGE = (Path(__file__).parents[2] / "docs" / "controllers.md").read_text(encoding="utf-8")
SECTIONS = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])


def test_the_table_for_choosing_lists_every_law():
    assert sorted(re.findall(r"^\| \[`(\w+)`\]", SECTIONS["Choosing a law"], re.M)) == list(laws())


@pytest.mark.parametrize("name", laws())
def test_each_parameter_is_listed_with_its_default(name):
    listed = dict(re.findall(r"^\| `(\w+)` \| `?(.+?)`? \|", SECTIONS[name], re.M))
    assert listed == {
        field.name: "unset" if field.default is None else json.dumps(field.default)
        for field in dataclasses.fields(laws()[name])
        if field.name != "feedforward"  # described once, for all laws
    }


def test_the_example_law_passes_the_checks_that_the_page_lists():
    section = SECTIONS["Checking a law of your own"]
    exec(re.search(r"```python\n(.*?)```", section, re.S)[1], {"__name__": "__main__"})
    assert re.findall(r"^\| `(\w+)`", section, re.M) == [c.__name__ for c in contract.CHECKS]
