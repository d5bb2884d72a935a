"""The rig's tables that say where signals are: buses, bindings, messages and radar tracks."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from hil.core.checksums import SCHEMES
from hil.core.section import Names, NonNegative, Positive, Section, as_list, key, table
from hil.core.situations import Situation

if TYPE_CHECKING:
    SituationName: TypeAlias = str
else:
    SituationName = Literal[tuple(situation.value for situation in Situation)]

Address: TypeAlias = Annotated[int, Field(ge=0, le=254)]
Limits: TypeAlias = Annotated[list[float], Field(min_length=2, max_length=2)]


class Bus(Section):
    interface: str = key("embedded", "Any python-can interface, `embedded`, `vesc` or `benewake`.")
    channel: str | int = key(
        "hil0", "The adapter's channel. It also selects this bus's frames in a log."
    )
    plant_channel: str | int | None = key(
        None, "The emulator's own adapter, where it cannot share `channel`."
    )
    bitrate: int | None = key(None, "Bit rate, bit/s.", gt=0)
    fd: bool = key(False, "Use CAN FD.")
    data_bitrate: int | None = key(None, "Bit rate in the data phase of CAN FD, bit/s.", gt=0)
    acknowledge: bool = key(
        False,
        "Acknowledge frames also when not armed. Needed if only one other node is on the bus.",
    )
    dbc: Names = key(["platoon.dbc"], "DBC files. The default is the shipped one.")
    shipped_bindings: bool = key(
        False,
        "Keep the bindings of `platoon.dbc` on this bus, although the rig also has other DBCs.",
    )
    options: dict[str, Any] = table(dict, "Further keyword arguments for python-can.")
    plant_options: dict[str, Any] = table(dict, "Added to `options` for the emulator's adapter.")


class Binding(Section):
    signal: str | None = key(None, "The signal, as `MESSAGE.Signal`.")
    bus: str | None = key(None, "The bus. Needed if several buses have a message of this name.")
    unit: str | None = key(None, "Replaces the DBC's unit.")
    scale: float = key(1.0, "The SI value is the converted signal × scale + offset.")
    offset: float = key(0.0, "The offset in that formula, in SI units.")
    limits: Limits | None = key(
        None, "Least and greatest value, in the DBC's units. See [ranges](files.md#ranges)."
    )


class Output(Binding):
    idle: float | None = key(
        None,
        "The value that is sent while the bridge is not in control, in the DBC's units. It may "
        "lie outside the DBC's range. Default: the value for an output of 0.",
    )
    idle_below: float | None = key(
        None, "`idle` is also sent while the output is below this, in SI units."
    )


class Input(Binding):
    valid: str | None = key(
        None,
        "A signal of the same message. When it is 0, the reading is not used. For `range`, 0 "
        "means a clear road.",
    )
    valid_values: list[int] | None = key(
        None, "The values of `valid` that mean valid. Default: all except 0."
    )
    timeout: Positive | None = key(
        None,
        "The input is lost after this long without a reading, s. Default: 4.5 cycle times and "
        "at least 0.16, or 0.2 if the DBC gives no cycle time.",
    )
    latency: NonNegative = key(
        0.0, "The age of a reading when it arrives, s. The bridge extrapolates over this time."
    )
    step: NonNegative = key(
        0.0, "The signal's real resolution in SI units, if it is coarser than the DBC says."
    )
    source_address: Address | None = key(
        None, "J1939: read only from this node. It replaces the message's `source_address`."
    )
    unavailable: list[int] | None = key(
        None,
        'Raw codes that mean "no value". Default: those that the DBC names SNA, error or similar.',
    )
    threshold: float = key(
        0.0, "A switch, such as `driver_brake`, is on when the signal is above this value."
    )
    on_values: list[int] | None = key(
        None,
        "In place of `threshold`: the raw codes for which a switch, such as `forward_gear`, is on.",
        min_length=1,
    )


def _as_table(value: Any) -> Any:
    return {"signal": value} if isinstance(value, str) else value


def _as_tables(value: Any) -> Any:
    return [] if value is False else [_as_table(item) for item in as_list(value)]


def _as_input(value: Any) -> Any:
    return None if value is False else _as_table(value)


# `false` removes a binding that the shipped DBC or an extended rig would give.
InputBinding: TypeAlias = Annotated[
    Input | None, BeforeValidator(_as_input, json_schema_input_type=str | Literal[False] | Input)
]
OutputBinding: TypeAlias = Annotated[
    list[Output],
    BeforeValidator(
        _as_tables, json_schema_input_type=str | Literal[False] | Output | list[str | Output]
    ),
]


class Checksum(Section):
    signal: str = key(..., "The signal that holds the checksum.")
    scheme: str = key(..., "One of " + ", ".join(f"`{name}`" for name in SCHEMES) + ".")
    data_id: int | list[int] | None = key(
        None, "The E2E data identifier. Profile 2 takes a list of sixteen."
    )
    nibble: bool = key(False, "Nibble mode of E2E profiles 1 and 11.")


class Message(Section):
    counter: str | None = key(
        None,
        "The message's counter signal. A frame is rejected if the counter repeats or keeps "
        "jumping.",
    )
    counter_modulus: int | None = key(
        None,
        "The counter runs from 0 to one less than this. Default: all values that its bits can "
        "hold.",
        ge=2,
    )
    checksum: Checksum | None = key(None, "A frame with a wrong checksum is rejected.")
    constants: dict[str, float] = table(dict, "Values of unbound signals, in the DBC's units.")
    period: Positive | None = key(
        None, "Time between frames, s. By default, commands are sent on every tick."
    )
    send: Literal["always", "braking", "not_braking"] = key(
        "always",
        "When to send the message. This is for actuators that obey the last command received, "
        "such as a VESC.",
    )
    when: dict[SituationName, dict[str, float]] = table(
        dict,
        "For each situation, values that replace the constants. They may lie outside the DBC's "
        "range.",
    )
    braking_below: list[float] | None = key(
        None,
        "The situation `braking` begins below this acceleration, m/s². With a second value, it "
        "ends above that. Default: while the brakes are commanded, or below 0.",
        min_length=1,
        max_length=2,
    )
    keep_alive: bool = key(False, "Send the message although no output is bound to it.")
    bus: str | None = key(None, "With `keep_alive`: the bus, if several buses have this message.")
    idle_for: NonNegative | None = key(
        None, "Stop sending this long after control ends, so that the device's own timeout acts, s."
    )
    id_offset: int = key(0, "Added to the DBC's identifier, for a device with another node number.")
    source_address: Address | None = key(
        None,
        "J1939: read only from this node. For a message that the bridge sends, its own address.",
    )


class TrackLimits(Section):
    range: Limits | None = key(None, "Least and greatest plausible range, in the DBC's units.")
    range_rate: Limits | None = key(
        None, "Least and greatest plausible relative speed, in the DBC's units."
    )


class Radar(Section):
    bus: str | None = key(None, "The bus. Needed if several buses have such messages.")
    messages: str = key(..., "The track messages; `*` and `?` match as in file names.")
    range: str = key(..., "Signal: distance to the track.")
    range_rate: str | None = key(
        None,
        "Signal: relative speed. Without it, the speed is estimated, and oncoming cars are not "
        "excluded.",
    )
    range_rate_scale: float = key(1.0, "−1 for a radar that reports closing as positive.")
    lateral: str | None = key(None, "Signal: sideways offset.")
    angle: str | None = key(
        None, "Signal: bearing, in place of `lateral`. It is read as degrees if it has no unit."
    )
    lateral_scale: float = key(
        1.0,
        "−1 if `lateral` or `angle` is positive to the right. It matters with `inputs.yaw_rate`.",
    )
    valid: str | None = key(None, "Signal: zero marks an empty slot.")
    valid_values: list[int] | None = key(
        None, "The values of `valid` that mean valid. Default: all except 0."
    )
    limits: TrackLimits = table(TrackLimits, "The plausible values of a track.")
    corridor: Positive = key(1.5, "Half the width of our lane, m.")
    id: str | None = key(None, "Signal: object number, where all objects share one message.")
    cycle: str | None = key(None, "With `id`: the message that starts each scan.")
    count: str | None = key(
        None,
        "A signal of `cycle` that says how many objects follow. It is used to detect lost objects.",
    )
    timeout: Positive | None = key(
        None,
        "It is lost after this long without a frame, s. The default is the same as for an input.",
    )
    latency: NonNegative = key(0.0, "The age of a track when it arrives, s.")
    range_step: NonNegative = key(
        0.0, "The real resolution of the range, if it is coarser than the DBC says, m."
    )
    rate_step: NonNegative = key(
        0.0, "The real resolution of the range rate, if it is coarser than the DBC says, m/s."
    )
