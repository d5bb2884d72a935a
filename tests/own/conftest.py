import textwrap

import pytest

HEAD = """\
import ctypes, math, time
from collections import deque
from dataclasses import dataclass
from pathlib import Path
import numpy as np
import hil
from hil import Law, param

@dataclass(frozen=True)
class Mine(Law):
    '''A law under test.'''
"""


@pytest.fixture
def law(tmp_path):
    """Writes a law from the body of its class, and returns its name for a rig."""

    def write(body, file="mine.py"):
        (tmp_path / file).write_text(HEAD + textwrap.indent(textwrap.dedent(body), "    "))
        return f"{tmp_path / file}:Mine"

    return write
