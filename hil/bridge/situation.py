"""Which situations hold on a tick, for the messages that have a `when` table."""

from hil.bridge.report import TickResult
from hil.core.modes import Mode
from hil.core.situations import Situation
from hil.core.thresholds import STANDSTILL_SPEED
from hil.rig.schema import Car
from hil.signals.bindings import Bindings


def situations(tick: TickResult, car: Car, bindings: Bindings) -> set[Situation]:
    """All but `BRAKING`, for which each message has its own threshold."""
    stop_speed, has_switch = car.controller.stop_speed, "engage" in bindings.inputs
    state, applied, enabled = tick.state, tick.applied, tick.command.enable
    moving, slow = state.ego.speed >= STANDSTILL_SPEED, state.ego.speed < stop_speed
    stopping = applied.holding or (applied.stopping and slow)
    waiting = not enabled and tick.mode in (Mode.STANDBY, Mode.FAULT)
    holds = {
        Situation.ALWAYS: True,
        Situation.MOVING: moving,
        Situation.LEAD: state.lead.present and not tick.health.radar,
        Situation.OVERRIDE: tick.mode is Mode.OVERRIDE,
        Situation.FAULT: waiting and tick.mode is Mode.FAULT,
        Situation.DECLINED: waiting and has_switch and state.driver.switch,
        Situation.ENABLED: enabled,
        Situation.STARTING: enabled and slow and not stopping,
        Situation.STOPPING: stopping,
        Situation.HOLDING: stopping and not moving,
    }
    return {situation for situation, true in holds.items() if true}
