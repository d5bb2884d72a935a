"""The rig's tables about devices: their health signals, fixed frames, classes and emulators."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator

from hil.core.frame import ID_MASK
from hil.core.section import Names, NonNegative, Positive, Section, key, table

Part: TypeAlias = Literal["radar", "speed", "v2v", "actuators"]


class HealthSignal(Section):
    signal: Names = key(..., "`MESSAGE.Signal`, or a list of them.", min_length=1)
    ok: list[float] = key(
        ...,
        "The healthy values, in the DBC's units. Any other value, or a timeout, is a fault.",
        min_length=1,
    )
    of: Part = key(..., "The part whose health the signal reports.")
    bus: str | None = key(None, "The bus. Needed if several buses have a message of this name.")
    timeout: Positive | None = key(
        None,
        "It is lost after this long without a frame, s. The default is the same as for an input.",
    )
    commanded: bool = key(
        False,
        "The signal confirms that the actuators are enabled. It is checked only while the "
        "bridge commands them, and must become healthy within `timeout`.",
    )
    needs_sending: bool = key(
        False,
        "The device reports this fault while nothing is sent to it. In an unarmed run or a "
        "replay, the signal is checked only after it has been healthy once.",
    )
    optional: bool = key(False, "If no DBC has the message, leave this entry out, with a warning.")


class FixedFrame(Section):
    id: int = key(..., "The identifier.", ge=0, le=ID_MASK)
    data: str = key(..., 'The bytes in hexadecimal, such as `"02 3E 80"`.')
    period: Positive = key(..., "Time between frames, s.")
    bus: str | None = key(None, "The bus. Needed if the rig has several buses.")
    extended: bool | None = key(
        None, "Use a 29-bit identifier. Default: true if `id` is above 0x7FF."
    )


class DeviceEntry(Section):
    bus: str | None = key(None, "The bus. Needed if the rig has several buses.")
    handler: str | None = key(
        None, "The device class that the bridge runs: its name, or `file.py:Class`."
    )
    options: dict[str, Any] = table(dict, "Keyword arguments for the device class.")
    emulator: str | None = key(
        None, "The emulated device that replaces the generic emulator for this device."
    )
    emulator_options: dict[str, Any] = table(dict, "Keyword arguments for the emulated device.")
    frame_gap: NonNegative = key(
        0.0,
        "Least time between two frames that the bridge sends on this bus, s. The frames are "
        "sent on separate ticks.",
    )


def _without_false(entries: Any) -> Any:
    """`false` removes an entry that an extended rig gives."""
    if not isinstance(entries, dict):
        return entries
    return {name: entry for name, entry in entries.items() if entry is not False}


HealthSignals: TypeAlias = Annotated[
    dict[str, HealthSignal],
    BeforeValidator(
        _without_false, json_schema_input_type=dict[str, HealthSignal | Literal[False]]
    ),
]
FixedFrames: TypeAlias = Annotated[
    dict[str, FixedFrame],
    BeforeValidator(_without_false, json_schema_input_type=dict[str, FixedFrame | Literal[False]]),
]
DeviceEntries: TypeAlias = Annotated[
    dict[str, DeviceEntry],
    BeforeValidator(_without_false, json_schema_input_type=dict[str, DeviceEntry | Literal[False]]),
]
