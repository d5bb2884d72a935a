import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.core.errors import HilError, HilWarning
from hil.formats.text import read_text, read_toml

pytestmark = pytest.mark.filterwarnings("error::hil.core.errors.HilWarning")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_text_reads_alike_however_it_was_saved(write, encoding, newline):
    text = "a in m/s²\n90° – Büro\n"
    assert read_text(write(text.replace("\n", newline), encoding=encoding)) == text


def test_lines_in_two_encodings(write):
    assert read_text(write("m/s²\n".encode() + "°\n".encode("cp1252"))) == "m/s²\n°\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x7fELF\x02\x01\0\0", "binary"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("cut".encode("utf-16")[:-1], "cut off"),
        (b"x" * 101, "limit"),
    ],
)
def test_what_is_not_text_is_named(write, content, message):
    with pytest.raises(HilError, match=message):
        read_text(write(content), limit=100)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(HilError, match=r"absent\.csv: no such file"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(HilError, match="folder"):
        read_text(tmp_path)


def test_toml_from_notepad(write):
    assert read_toml(write("# Büro\r\n[a]\r\nb = 1.5\r\n", encoding="utf-16")) == {"a": {"b": 1.5}}
    assert read_toml(write("# Büro\nb = 1\n", encoding="cp1252")) == {"b": 1}
    with pytest.warns(HilWarning, match="'Büro' was read as Windows-1252"):
        assert read_toml(write('b = "Büro"', encoding="cp1252")) == {"b": "Büro"}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("gap = 6,5", "decimals with a point"),
        ('dbc = "C:\\Users\\car.dbc"', "Windows path"),
        ("law = “acc”", "straight quotes"),
        ("law = acc", '"quotes"'),
        ("ideal = True", "lower case"),
        ("gap = 6 m", "bare number"),
        ("x = 2", "once"),
    ],
)
def test_a_toml_slip_gets_its_line_and_remedy(write, line, remedy):
    with pytest.raises(HilError, match=f"line 2.*{remedy}"):
        read_toml(write(f"x = 1\n{line}\n"))


@given(st.binary(max_size=30) | st.text("a=[]{}\"'\\\n1.,#", max_size=30))
def test_any_bytes_give_a_table_or_a_message(write, content):
    path = write(content)
    try:
        outcome = read_toml(path)
    except HilError as error:
        outcome = str(error)
    assert isinstance(outcome, dict) or outcome.startswith(str(path))
