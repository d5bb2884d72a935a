"""The process of a real-time session's loop."""

import os
import pickle
import sys
import warnings
from contextlib import suppress

from hil.core.errors import HilError
from hil.record.run import Run
from hil.rig.load import build_rig
from hil.runners.targets import run_in_real_time


def main() -> None:
    """Orders come on standard input. The `Run`, or the refusal, leaves on standard output."""
    warnings.simplefilter("ignore")  # the script has given them
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # for a law that prints
    tables, source, output, target, arm = pickle.load(sys.stdin.buffer)
    result: Run | HilError
    try:
        result = run_in_real_time(target, build_rig(tables, source), output, arm)
    except HilError as error:
        result = HilError(str(error))
    with suppress(OSError), answers:  # the script may have died
        pickle.dump(result, answers)
