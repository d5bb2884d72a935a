import pytest

from hil import HilError, load_rig
from hil.formats.text import MAX_NESTING, parse_toml
from hil.rig.tables import parse_settings

DEEP = {
    "key": "a." * 200_000 + "a = 1",
    "quoted key": '"#".' * 100_000 + "a = 1",
    "section": "[" + "a . " * 100_000 + "a]",
    "keys in inline tables": "a = " + "{a.a.a.a.a.a.a.a = " * 100 + "1" + "}" * 100,
    "lists": "a = " + "[" * 100_000,
}


@pytest.mark.parametrize("kind", DEEP)
def test_deep_nesting_is_refused_with_the_limit(tmp_path, kind):
    (tmp_path / "deep.toml").write_text(DEEP[kind])
    with pytest.raises(HilError, match=rf"deep\.toml: nested too deeply: .* {MAX_NESTING} levels"):
        load_rig(tmp_path / "deep.toml")


def test_overrides_have_the_same_limit():
    with pytest.raises(HilError, match="nested too deeply"):
        load_rig("default", {"a." * 5000 + "a": 1})
    with pytest.raises(HilError, match="nested too deeply"):
        parse_settings(["a=" + "[" * 5000])


def test_dots_in_text_comments_and_numbers_do_not_count():
    dots = "." * 99
    text = f'a = \'{dots}\' # {dots}\nb = """\n"{dots}"""\nc = [{"1.5, " * 99}]'
    assert parse_toml(text) == {"a": dots, "b": f'"{dots}', "c": [1.5] * 99}
