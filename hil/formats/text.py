"""Text files, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from hil.core.errors import HilError, naming, warn

MEGABYTE = 1_000_000
MAX_TEXT_BYTES = 32 * MEGABYTE
MAX_TOML_BYTES = MEGABYTE
MAX_NESTING = 32  # levels of tables and lists; a rig needs about five

# A closing quote is optional, so that an unclosed one cannot make the search slow.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|(?!""")[^\\])*+"{0,5}|"(?:\\.|[^"\\\n])*+"?|#[^\n]*'
    r"|'''(?:(?!''').)*+'{0,5}|'[^'\n]*+'?",
    re.DOTALL,
)
_TOO_DEEP = f"nested too deeply: the limit is {MAX_NESTING} levels; check its dots and brackets"

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a workbook or a zip archive; save it as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "an Office document; save it as CSV or plain text"),
    (b"\x1f\x8b", "compressed; unpack it with gunzip"),
    (b"%PDF", "a PDF; give the data as plain text"),
    (b"{\\rtf", "rich text; save it as plain text"),
    (b"version https://git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"),
)


def read_start(path: Path, count: int) -> bytes:
    """Up to `count` bytes of a file, with a remedy for each way that this fails."""
    try:
        if path.is_dir():
            raise HilError(f"{path}: this is a folder; name a file in it")
        with path.open("rb") as file:
            return file.read(count)
    except (FileNotFoundError, NotADirectoryError):
        raise HilError(f"{path}: no such file; check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise HilError(f"{path}: cannot be read ({reason}); check its name and rights") from None


def encoding_of(start: bytes) -> str:
    """The Unicode encoding that a file's first bytes show, by a mark or by where the zeros fall."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in start[:4])
    unmarked = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return unmarked.get(zeros, "utf-8-sig")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text, with plain line feeds. What is not Unicode is read as Windows-1252."""
    return _read(path, limit)[0]


def _read(path: Path, limit: int) -> tuple[str, bool]:
    """The text, and whether its code page had to be assumed."""
    raw = read_start(path, limit + 1)
    if len(raw) > limit:
        raise HilError(
            f"{path}: larger than the limit of {limit / MEGABYTE:g} MB for such a file; "
            "check that it is the right one, or keep only the part you need"
        )
    for magic, what in _NOT_TEXT:
        if raw.startswith(magic):
            raise HilError(f"{path}: this is {what}")
    encoding, assumed = encoding_of(raw), False
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise HilError(f"{path}: cut off, damaged or not text; save it as UTF-8") from None
        # Line by line, because files that several tools have edited mix the two.
        lines = raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        text, assumed = "".join(map(_decode_line, lines)), True
    text = text.removesuffix("\x1a").replace("\ufeff", "")  # DOS's end mark; marks of joined files
    if "\0" in text:
        raise HilError(f"{path}: this is a binary file, not text; check the path")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), assumed


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def parse_toml(text: str) -> dict[str, Any]:
    """tomllib's time grows with the square of a key's length, so long keys are refused first."""
    pieces = re.split(r"[=,\n]", _STRING_OR_COMMENT.sub("", text))
    if any(piece.count(".") > MAX_NESTING for piece in pieces):
        raise HilError(_TOO_DEEP)
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise HilError(_TOO_DEEP) from None
    check_nesting(content)
    return content


def check_nesting(content: object) -> None:
    level = [content]
    for _ in range(MAX_NESTING + 1):
        holders = [
            each.values() if isinstance(each, dict) else each
            for each in level
            if isinstance(each, dict | list)
        ]
        level = [item for holder in holders for item in holder]
    if level:
        raise HilError(_TOO_DEEP)


def read_toml(path: Path) -> dict[str, Any]:
    text, assumed = _read(path, MAX_TOML_BYTES)
    try:
        with naming(str(path)):
            content = parse_toml(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise HilError(
            f"{path}: not valid TOML: {error}: `{line.strip()[:80]}`; {_remedy(line, str(error))}"
        ) from None
    if assumed and (found := re.search(r"[^'\s]{0,40}[^\0-\x7f][^'\s]{0,40}", str(content))):
        warn(f"{path}: not UTF-8, so '{found[0]}' was read as Windows-1252; save it as UTF-8")
    return content


def _remedy(line: str, error: str) -> str:
    if "twice" in error or "overwrite" in error:
        return "give each key and section once"
    for pattern, remedy in (
        (r"[“”‘’„]", "use straight quotes"),
        (r"[\xa0\u2000-\u200b\u202f]", "retype the line, which holds a special space"),
        (r"=\s*[−–]", "write the minus sign as a plain hyphen"),
        (r'"[^"]*\\', "write a Windows path with / or in 'single quotes'"),
        (r"=\s*[-+]?\d+,\d", "write decimals with a point, and lists in [brackets]"),
        (r"=\s*-?\.\d", "write a digit before the decimal point"),
        (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
        (r"=\s*[-+]?[\d.]+ *[A-Za-z%°]", "write the bare number, in SI units"),
        (r"=\s*[A-Za-z/][^\"']*$", 'put text in "quotes"'),
    ):
        if re.search(pattern, line[:400]):
            return remedy
    return "write `key = value` or `[section]`, and close every quote and bracket"
