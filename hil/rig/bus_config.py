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
    channel: str | int = key("hil0", "The adapter. Also selects this bus's frames in a log.")
    plant_channel: str | int | None = key(
        None, "The emulator's own adapter, where it cannot share `channel`."
    )
    bitrate: int | None = key(None, "bit/s.", gt=0)
    fd: bool = key(False, "CAN FD.")
    data_bitrate: int | None = key(None, "bit/s in the data phase of CAN FD.", gt=0)
    acknowledge: bool = key(
        False,
        "Acknowledge frames also when not armed. Needed if only one other node is on the bus.",
    )
    dbc: Names = key(["platoon.dbc"], "DBC files. The default is the shipped one.")
    shipped_bindings: bool = key(
        False, "Keep the bindings of `platoon.dbc` on this bus, though the rig has other DBCs too."
    )
    options: dict[str, Any] = table(dict, "Passed to python-can.")
    plant_options: dict[str, Any] = table(dict, "Added to `options` at the emulator's end.")


class Binding(Section):
    signal: str | None = key(None, "`MESSAGE.Signal`.")
    bus: str | None = key(None, "Needed where several buses have a message of this name.")
    unit: str | None = key(None, "Replaces the DBC's unit.")
    scale: float = key(1.0, "The SI value is the converted signal × scale + offset.")
    offset: float = key(0.0, "In SI units.")
    limits: Limits | None = key(
        None, "Least and greatest value, in the DBC's units. See [ranges](files.md#ranges)."
    )


class Output(Binding):
    idle: float | None = key(
        None,
        "Sent while not in control, in the DBC's units. It may lie outside the DBC's range. "
        "Default: what stands for 0.",
    )
    idle_below: float | None = key(
        None, "`idle` is also sent while the output is below this, in SI units."
    )


class Input(Binding):
    valid: str | None = key(
        None, "A signal of the same message. Zero voids the reading; for `range`, a clear road."
    )
    valid_values: list[int] | None = key(
        None, "The values of `valid` that count, if not all but 0."
    )
    timeout: Positive | None = key(
        None, "s. Default: 4.5 cycles and at least 0.16; 0.2 where the DBC gives no cycle time."
    )
    latency: NonNegative = key(0.0, "How old a reading is on arrival, s. Extrapolated away.")
    step: NonNegative = key(0.0, "The signal's true step in SI units, if coarser than the DBC's.")
    source_address: Address | None = key(
        None, "J1939: the node to believe, in place of the message's `source_address`."
    )
    unavailable: list[int] | None = key(
        None, "Raw codes for no value. Default: those that the DBC names SNA, error or the like."
    )
    threshold: float = key(0.0, "A switch, such as `driver_brake`, is on above this.")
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
    signal: str = key(..., "The signal that carries it.")
    scheme: str = key(..., "One of " + ", ".join(f"`{name}`" for name in SCHEMES) + ".")
    data_id: int | list[int] | None = key(None, "E2E data identifier; sixteen for profile 2.")
    nibble: bool = key(False, "Nibble mode of E2E profiles 1 and 11.")


class Message(Section):
    counter: str | None = key(
        None, "A signal that counts up. A repeat, or jump after jump, voids the frame."
    )
    counter_modulus: int | None = key(
        None, "It counts from 0 to one less than this. Default: all that its bits hold.", ge=2
    )
    checksum: Checksum | None = key(None, "A wrong one voids the frame.")
    constants: dict[str, float] = table(dict, "Values of unbound signals, in the DBC's units.")
    period: Positive | None = key(None, "s between frames. Commands go on every tick by default.")
    send: Literal["always", "braking", "not_braking"] = key(
        "always", "For actuators, such as a VESC, that obey whichever command came last."
    )
    when: dict[SituationName, dict[str, float]] = table(
        dict,
        "By situation, values that replace the constants. They may lie outside the DBC's range.",
    )
    braking_below: list[float] | None = key(
        None,
        "The situation `braking` begins below this acceleration, m/s². With a second value, it "
        "ends above that. Default: while the brakes are commanded, or below 0.",
        min_length=1,
        max_length=2,
    )
    keep_alive: bool = key(False, "Send it, although no output is bound to it.")
    bus: str | None = key(None, "For `keep_alive`, where several buses have such a message.")
    idle_for: NonNegative | None = key(
        None, "Cease this long after control ends, so that the device's own time-out acts, s."
    )
    id_offset: int = key(0, "Added to the DBC's identifier, for a device with another node number.")
    source_address: Address | None = key(
        None, "J1939: the only node to believe, or for an output our own address."
    )


class TrackLimits(Section):
    range: Limits | None = key(None, "Least and greatest believable value, in the DBC's units.")
    range_rate: Limits | None = key(None, "The same for the relative speed.")


class Radar(Section):
    bus: str | None = key(None, "Needed where several buses have such messages.")
    messages: str = key(..., "The track messages; `*` and `?` match as in file names.")
    range: str = key(..., "Signal: distance to the track.")
    range_rate: str | None = key(
        None, "Signal: relative speed. Without it, that is estimated, and oncoming cars count too."
    )
    range_rate_scale: float = key(1.0, "−1 for a radar that reports closing as positive.")
    lateral: str | None = key(None, "Signal: sideways offset.")
    angle: str | None = key(None, "Signal: bearing, in place of `lateral`. Degrees if no unit.")
    lateral_scale: float = key(
        1.0,
        "−1 if `lateral` or `angle` is positive to the right. It matters with `inputs.yaw_rate`.",
    )
    valid: str | None = key(None, "Signal: zero marks an empty slot.")
    valid_values: list[int] | None = key(
        None, "The values of `valid` that count, if not all but 0."
    )
    limits: TrackLimits = table(TrackLimits, "What a track can be.")
    corridor: Positive = key(1.5, "Half the width of our lane, m.")
    id: str | None = key(None, "Signal: object number, where all objects share one message.")
    cycle: str | None = key(None, "With `id`: the message that opens each scan.")
    count: str | None = key(None, "Signal of `cycle`: how many objects follow. Shows lost ones.")
    timeout: Positive | None = key(None, "s, with the same default as an input's.")
    latency: NonNegative = key(0.0, "How old a track is on arrival, s.")
    range_step: NonNegative = key(0.0, "The range's true step, m, if coarser than the DBC's.")
    rate_step: NonNegative = key(0.0, "The same for the range rate, m/s.")
