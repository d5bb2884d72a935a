"""Starting a session on one of the targets of the pytest plug-in."""

from contextlib import nullcontext
from pathlib import Path

from hil.analysis.retuning import RetuningAdvisor
from hil.rig.load import override
from hil.rig.scenario import MAX_DURATION
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.sim import SimRun
from hil.runners.targets import Unplayable, check_target, lockstep_on
from hil.scripting.backends import Backend, RealTimeBackend, SteppedBackend
from hil.scripting.session import Session


def start_session(rig: Rig, target: str, folder: Path | None, arm: bool, lockstep: bool) -> Session:
    check_target(target, rig, arm)
    if target == "model":
        raise Unplayable("the model level has no supervisor and no frames for a session to act on")
    emulated = target != "hardware"
    if emulated:  # on hardware, a duration stays as a limit for a script that hangs
        rig = override(rig, {"scenario.duration": MAX_DURATION})
    output = RecordOptions(folder, session=True)
    backend: Backend
    if target == "sim":
        backend = SteppedBackend(rig, nullcontext(SimRun(rig, output)))
    elif lockstep:
        backend = SteppedBackend(rig, lockstep_on(target, rig, output, arm))
    else:
        backend = RealTimeBackend(rig, output, target, arm)
    return Session(backend, rig.ego.index, emulated, RetuningAdvisor(rig))
