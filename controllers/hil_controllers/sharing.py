"""Whether the cars that run a law in one process share state, as a static in C makes them do."""

import os
import signal
import time
import warnings

import numpy as np

from hil_controllers.law import Law, Signals
from hil_controllers.ops import Number
from hil_controllers.steady import as_accel, as_float, changed, cruising

_SPEED = 20.0  # m/s
_NEAR, _FAR = 0.05, 5.0  # m and m/s: the errors of the watched car, and of the other one
_ABOVE_NOISE = 10.0  # how much more than its own randomness the other car must move a request
_LEAST_INFLUENCE = 1e-6  # m/s²
_SHORT, _LONG = 12, 1000  # steps of a trial
_BUDGET = 0.5  # s; a slower law gets a trial that is shorter than _LONG
_DEADLINE = 1.5  # s; a long trial that still runs then is ended
_FOUND = 77  # an exit status


def shares_state(law: Law, long: bool = True) -> bool:
    """Whether a second car with large errors changes the requests of a first one.

    A short trial comes first, and raises what the law does. The `long` one finds state that acts
    only later, such as an integrator that waits for a timer. It needs `os.fork`.
    """
    began = time.monotonic()
    if _disturbed(law, _SHORT):
        return True
    step_time = (time.monotonic() - began) / _SHORT
    steps = _LONG if step_time * _LONG < _BUDGET else 2 * int(_BUDGET / step_time / 2)
    return long and steps > _SHORT and hasattr(os, "fork") and _disturbed_in_a_copy(law, steps)


def _disturbed_in_a_copy(law: Law, steps: int) -> bool:
    """A copy of this process runs the trial, so it leaves nothing behind in the law's statics.

    If the law raises, crashes or hangs there, nothing is found. The run itself will report that.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of a deadlock, which the timer ends
        try:
            child = os.fork()
        except OSError:
            return False
    if child:
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == _FOUND
    status = 0
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, _DEADLINE)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        status = _FOUND if _disturbed(law, steps) else 0
    finally:
        os._exit(status)


def _disturbed(law: Law, steps: int) -> bool:
    """One trial, in which the first car also drives alone twice.

    That shows how much its requests vary by themselves, as they do in a law that draws random
    numbers. All errors sum to zero, so that a hidden integrator is left as it was found.
    """
    near = [_off_by(law, _NEAR * (-1) ** n, n) for n in range(steps)]
    far = [_off_by(law, _FAR if n < steps // 2 else -_FAR, n) for n in range(steps)]
    alone, again, together = _beside(law, near, []), _beside(law, near, []), _beside(law, near, far)
    noise = np.abs(again - alone).max()
    return bool(np.abs(together - again).max() > _ABOVE_NOISE * noise + _LEAST_INFLUENCE)


def _off_by(law: Law, error: float, step: int) -> Signals:
    s = cruising(law, 1, _SPEED)
    s.time, s.range, s.range_rate = step * s.dt, s.range + error, error
    s.speed, s.accel, s.lead_accel = s.speed - error, error / _FAR, error / _FAR
    for peer in s.peers:
        peer.error -= error
    return s


def _beside(law: Law, watched: list[Signals], other: list[Signals]) -> Number:
    """The requests of one car, while another takes its turns between them."""
    state = dict(law.start(changed(watched[0])))
    other_state = dict(law.start(changed(other[0]))) if other else {}
    requests = []
    for n, s in enumerate(watched):
        if other:
            law.step(changed(other[n]), other_state)
        requests.append(as_accel(law, s, as_float(law.step(changed(s), state))))
    return np.array(requests)
