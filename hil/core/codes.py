"""The stable codes of faults and other events. Scripts rely on them, so never rename one.

The text below each code goes into the tables of `docs/safety.md`.
"""

from enum import StrEnum, auto
from typing import NamedTuple


class FaultCode(StrEnum):
    """Something has failed."""

    SPEED_LOST = auto()
    """No usable speed frame arrived within its timeout."""
    SPEED_IMPLAUSIBLE = auto()
    """The speed jumps, or is negative."""
    SPEED_FROZEN = auto()
    """The speed does not change, although it should."""
    ROLLING_BACK = auto()
    """The car moves backwards."""
    SPEED_UNHEALTHY = auto()
    """A health signal of the speed sensor is not `ok`, or does not arrive."""
    RADAR_UNHEALTHY = auto()
    """A health signal of the radar is not `ok`, or does not arrive."""
    RADAR_LOST = auto()
    """No usable radar frame or complete scan arrived within its timeout."""
    RADAR_IMPLAUSIBLE = auto()
    """The range keeps jumping, or does not move as the range rate says."""
    RADAR_FROZEN = auto()
    """The range and the range rate do not change, although they should."""
    DRIVER_INPUTS_LOST = auto()
    """No usable frame with the driver's switch or pedals arrived within its timeout."""
    OPERATOR_LOST = auto()
    """No message from the platoon's operator arrived within its timeout."""
    V2V_LOST = auto()
    """No usable radio frame arrived within its timeout."""
    V2V_IMPLAUSIBLE = auto()
    """The radio's data jumps, contradicts itself, or contradicts the radar."""
    V2V_FROZEN = auto()
    """A neighbour's speed does not change, although it should."""
    V2V_UNHEALTHY = auto()
    """A health signal of the radio is not `ok`, or does not arrive."""
    REAR_RADAR_LOST = auto()
    """No usable frame of the rear radar arrived within its timeout."""
    REAR_RADAR_FROZEN = auto()
    """The rear range does not change, although it should."""
    ACTUATORS_UNHEALTHY = auto()
    """A health signal of the actuators is not `ok`, or does not arrive."""
    NOT_ENABLED = auto()
    """The actuators are commanded, but do not report that they are enabled."""
    DEVICE_FAILED = auto()
    """A device class raised an exception, or did not finish its handshake."""
    ACTUATOR_RESPONSE = auto()
    """The car's acceleration is far from the command."""
    NO_LAUNCH = auto()
    """The speed stays at zero although acceleration is commanded."""
    LAW_FAILED = auto()
    """The law raised an exception, or gave a number that is not finite."""
    LAW_LATE = auto()
    """A law with a rate of its own did not answer for several of its periods."""
    LAW_INPUT_LOST = auto()
    """No usable frame with an input of the law's own arrived within its timeout."""
    GATE_REFUSED = auto()
    """The gate refused an outgoing frame."""
    RIVAL_SENDER = auto()
    """Another node sends one of the bridge's command messages."""
    TICK_OVERRUN = auto()
    """Ticks repeatedly take longer than their period."""
    LOOP_STALLED = auto()
    """The host did not run the loop for a long time."""
    LOOP_HUNG = auto()
    """A tick did not end, and was interrupted by a signal such as Ctrl-C."""
    SEND_FAILED = auto()
    """An adapter does not accept frames."""
    BUS_LOST = auto()
    """An adapter is unplugged, or is in the bus-off state."""
    CALIBRATION_OVERSPEED = auto()
    """The car is faster than the top speed of a calibration sweep."""
    PLANT_WATCHDOG = auto()
    """The emulated car received no command, so its own watchdog acts."""


class EventCode(StrEnum):
    """Something has happened that is not a fault."""

    STARTED = auto()
    """The bridge has started, and has not engaged yet."""
    ENGAGED = auto()
    """The bridge took control."""
    ENGAGE_REFUSED = auto()
    """A request to engage was refused. It is not remembered."""
    ROAD_CLEAR = auto()
    """The radar sees no car ahead."""
    LEAD_FOUND = auto()
    """The radar sees a car ahead again."""
    NEW_TARGET = auto()
    """The radar sees another car, which may not be the one on the radio."""
    STRANGER = auto()
    """The car ahead is not where the car on the radio must be, so the radio is not used."""
    V2V_RECOVERED = auto()
    """The radio has been healthy for `recover_time`."""
    LEAD_VANISHED = auto()
    """The radar lost the car that we stood behind."""
    DRIVER_BRAKE = auto()
    """The driver pressed the brake."""
    DRIVER_THROTTLE = auto()
    """The driver pressed the throttle."""
    DRIVER_THROTTLE_RELEASED = auto()
    """The driver released the throttle."""
    ENGAGE_INPUT_OFF = auto()
    """The `engage` input went off."""
    OUT_OF_GEAR = auto()
    """The selector is not in a forward gear."""
    CANCEL_BUTTON = auto()
    """The driver pressed the cancel button."""
    OPERATOR_DISENGAGE = auto()
    """The operator disengaged."""
    OPERATOR_STOP = auto()
    """The operator asked for a stop."""
    SETTING_CHANGED = auto()
    """The operator changed the gap, the set speed or a parameter of the law."""
    FAULT_INJECTED = auto()
    """The operator injected a fault into the emulator."""
    FAULT_CLEARED = auto()
    """The operator ended injected faults."""
    FRAME_SENT = auto()
    """The operator made the emulator send a frame."""
    ACTION_REFUSED = auto()
    """A key, or an entry of `[[actions]]`, asked for something that cannot be done."""
    RUN_ENDED = auto()
    """The run is ending, so the bridge goes to the safe state."""
    GUARD_BRAKING = auto()
    """The collision guard began to brake."""
    CALIBRATION_ENDED = auto()
    """A calibration sweep is finished, or has detected a car ahead."""
    STATUS_FRAME = auto()
    """An external controller changed its mode, as its frames show."""


class Cause(NamedTuple):
    """Why something happened: a code for scripts, and a sentence for people."""

    code: FaultCode | EventCode
    reason: str
