"""What only the frame level can run."""

from collections.abc import Iterator

from hil.core.errors import HilError
from hil.record.verdict import COUNTS, check_expect
from hil.rig.law_lint import place_of
from hil.rig.laws import is_built_in
from hil.rig.schema import Rig
from hil_controllers import Law


def check_modelled(rig: Rig) -> None:
    found = list(_beyond(rig))
    if found:
        keys = ", ".join(key for key, _ in found)
        lacks = " and no ".join(dict.fromkeys(lack for _, lack in found))
        raise HilError(
            f"{keys}: the model level has no {lacks}; remove "
            f"{'them' if len(found) > 1 else 'it'}, or use --level frames"
        )
    check_expect(rig.expect, len(rig.platoon))


def check_arrays(law: Law) -> None:
    """A law that mixes up the cars of an array would run, and give wrong figures."""
    if is_built_in(law):
        return
    from hil_controllers.trials import same_on_arrays

    try:
        same = same_on_arrays(law, equal_nan=True)  # the run has its own message for NaN
    except Exception:  # if it raises in the run too, that will name the line
        return
    if not same:
        raise HilError(
            f"controller.law: {place_of(law.step)}: gives other requests on arrays than on floats, "
            "as np.max in place of np.maximum would; use hil_controllers.ops, or --level frames"
        )


def _beyond(rig: Rig) -> Iterator[tuple[str, str]]:
    """Each key, with what it would need."""
    for key in ("faults", "inputs", "outputs", "messages", "radar"):
        if getattr(rig, key):
            yield key, "frames"
    for key in ("cut_in", "cut_out"):
        if getattr(rig.scenario, key):
            yield f"scenario.{key}", "change of target"
    if rig.scenario.lead.kind == "none":
        yield "scenario.lead.kind", "cruise on a clear road"
    for key in ("modes", "never", "final_mode"):
        if getattr(rig.expect, key):
            yield f"expect.{key}", "supervisor"
    for n, figure in enumerate(rig.expect.figures):
        if figure.name in COUNTS:
            yield f"expect.figures.{n}", f"figure '{figure.name}'"
