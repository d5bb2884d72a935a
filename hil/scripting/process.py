"""The process of a real-time session's loop."""

import pickle
import warnings
from contextlib import suppress

from hil.core.errors import HilError
from hil.record.run import Run
from hil.rig.load import build_rig
from hil.runners.subprocesses import parent_pipes
from hil.runners.targets import run_in_real_time


def main() -> None:
    """Orders come on standard input. The `Run`, or the refusal, leaves on standard output."""
    warnings.simplefilter("ignore")  # the script has given them
    orders, answers = parent_pipes()
    tables, source, output, target, arm = pickle.load(orders)
    result: Run | HilError
    try:
        result = run_in_real_time(target, build_rig(tables, source), output, arm)
    except HilError as error:
        result = HilError(str(error))
    with suppress(OSError), answers:  # the script may have died
        pickle.dump(result, answers)
