"""Which names in a DBC's value table stand for "there is no value"."""

import re

_NO_VALUE = re.compile(
    r"\b(sna|n a|init|initiali[sz]ing|unknown|invalid|unavail\w*|not ?(valid|avail\w*)"
    r"|errors?|fault(s|ed|y)?|\w*fehler\w*)\b"
)
_DENIED = re.compile(r"\b(no|not|without|kein|keine|ohne) ?(error|fault|fehler)\w*|\bfehlerfrei")


def means_no_value(name: str) -> bool:
    """By whole words, so that "ACC_SNA" does, and "Default" and "NO_FAULT" do not."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = " ".join(re.findall(r"[a-z]+", spaced.lower()))
    return bool(_NO_VALUE.search(_DENIED.sub("", words)))
