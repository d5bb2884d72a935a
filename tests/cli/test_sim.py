import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil import HilError
from hil.record.junit import JunitCase, write_junit
from in_process import cli


@pytest.fixture(autouse=True)
def rigs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("good.toml").write_text("scenario.duration = 0.2\nexpect.min_gap = 1")
    Path("bad.toml").write_text("scenario.duration = 0.2\nexpect.min_gap = 100")


def suite():
    return ElementTree.parse("out.xml").find("testsuite")


def test_each_rig_is_a_test_case_and_one_failure_fails_the_command():
    done = cli("sim", "bad.toml", "good.toml", "--junit", "out.xml", "--out", "o")
    assert done.status == 1
    assert done.out.splitlines()[-1] == "FAILED  1 of 2 rigs passed; not bad.toml"
    assert [suite().get(key) for key in ("tests", "failures", "errors")] == ["2", "1", "0"]
    bad, good = suite()
    assert "expect.min_gap" in bad.find("failure").get("message")
    assert str(Path("o/bad")) in bad.find("failure").text
    assert (good.get("name"), good.find("failure")) == ("good.toml", None)


def test_json_for_one_rig_is_its_summary_and_for_several_a_list():
    one = json.loads(cli("sim", "good.toml", "--json", "--out", "one", "--junit", "out.xml").out)
    assert one == json.loads(Path("one/summary.json").read_text())
    assert suite().get("tests") == "1"
    done = cli("sim", "good.toml", "good.toml", "--json", "--out", "two")
    both = json.loads(done.out)
    assert (done.status, both["passed"]) == (0, True)
    assert [Path(run["folder"]).name for run in both["runs"]] == ["1-good", "2-good"]
    assert both["runs"][1]["vehicles"] == one["vehicles"]


@pytest.mark.parametrize(
    ("text", "level"),
    [
        ("vehicle.mas = 1", "frames"),
        ('inputs.speed = "NO.Such"', "frames"),
        ('expect.figures = [{ name = "nothing", max = 1 }]', "frames"),
        ('faults = [{ kind = "drop", target = "v2v" }]', "model"),
    ],
)
def test_nothing_runs_if_the_last_rig_is_wrong(text, level):
    Path("wrong.toml").write_text(text)
    with pytest.raises(HilError, match=r"wrong\.toml"):
        cli("sim", "good.toml", "wrong.toml", "--level", level, "--junit", "out.xml")
    assert not Path("runs").exists()
    assert [case[0].tag for case in suite()] == ["skipped", "error"]


def test_nothing_runs_if_a_result_could_not_be_kept():
    cli("sim", "bad.toml", "--out", "o/bad")
    with pytest.raises(HilError, match="earlier run"):
        cli("sim", "good.toml", "bad.toml", "--out", "o")
    with pytest.raises(HilError, match="--junit"):
        cli("sim", "good.toml", "--out", "o/good", "--junit", "o")
    assert not Path("o/good").exists()


def test_text_stays_text_in_the_xml():
    text = '"/><x>&]]>\x1b\x00\udc80\uffff'
    write_junit(Path("out.xml"), [JunitCase(text, {"failures": [text], "expectations": []})])
    (case,) = suite()
    assert case.get("name") == case[0].get("message") == '"/><x>&]]>\\x1b\\x00\ufffd\ufffd'
