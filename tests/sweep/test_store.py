import csv
import shutil
from pathlib import Path

import pytest

from hil import HilError
from hil.sweep.store import load_sweep, read_table, table_text

SAMPLE = Path(__file__).parents[1] / "samples/format1/sweep"


def test_format_1_stays_readable():
    sweep = load_sweep(SAMPLE)
    assert (sweep.kind, sweep.cases, len(sweep.rows)) == ("grid", 9, 9)
    assert sweep.axes[0].values == (0.3, 0.6, 1.2)
    assert sweep.figures == ("peak_spacing_error", "min_gap", "amplification")
    assert sweep.column("passed")[:3] == [True, False, False]
    assert sweep.column("amplification")[1:3] == [1.463258, None]


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@SUM(A1)", " =x", "'quoted", 'a,"b"'])
def test_text_is_never_a_formula_and_reads_back(tmp_path, text):
    row = {"case": 0, "min_accel": -1.5, "error": text}
    written = table_text(list(row), [row], header=True)
    _, (_, number, cell) = csv.reader(written.splitlines())
    assert number == "-1.5"
    assert cell.lstrip()[0] not in "=+-@"
    (tmp_path / "sweep.csv").write_text(written)
    assert read_table(tmp_path)[1] == [row]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sweep.json", '{"format": 2}', "upgrade"),
        ("sweep.json", "[", "not JSON"),
        ("sweep.json", '{"format": 1}', "damaged"),
        ("sweep.csv", "case,passed\n1\n", "line 2"),
        ("sweep.csv", "", "no column"),
    ],
)
def test_damage_is_named(tmp_path, name, text, message):
    shutil.copytree(SAMPLE, tmp_path / "sweep")
    (tmp_path / "sweep" / name).write_text(text)
    with pytest.raises(HilError, match=message):
        load_sweep(tmp_path / "sweep")
