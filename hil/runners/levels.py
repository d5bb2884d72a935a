"""A run on the simulated clock, at either level. Only that level's code is imported."""

from hil.core.errors import HilError
from hil.record.run import Run
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions


def run_at_level(rig: Rig, level: str, output: RecordOptions) -> Run:
    if level == "frames":
        from hil.runners.sim import run_sim

        return run_sim(rig, output)
    if level == "model":
        from hil.runners.model_level import run_model

        return run_model(rig, output)
    raise HilError(f"level: '{level}' is unknown; choose from frames, model")
