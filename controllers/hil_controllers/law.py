"""What a control law is, and what it is given on each tick."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, TypeAlias

from hil_controllers.ops import Number

# A law's state, by name. Numbers appear in the trace. Other entries may be any object.
State: TypeAlias = dict[str, Any]


@dataclass(slots=True)
class Peer:
    """The data of a car k that is somewhere ahead of this car, i."""

    speed: Number = 0.0  # its speed v_k, m/s
    accel: Number = 0.0  # its acceleration a_k, m/s²
    error: Number = 0.0  # w_i − w_k, m: the sum of the gap errors between the two
    distance: Number = 1  # how many places ahead it is, i − k


@dataclass
class Signals:
    """What a law may read on a tick, in SI units.

    The fields from `dt` to `speed` are always set. A law may read the others only if it declares
    them. Each input of the law's own, such as `friction`, is one more attribute.
    """

    dt: float = 0.01  # time since the last step, s
    time: float = 0.0  # time since the law took control, s
    index: Number = 1  # place in the platoon; car 0 leads
    last: Number = False  # true if no car follows this one
    gap: Number = 6.0  # desired gap at standstill, m
    mass: Number = 1600.0  # in the bridge's model, with the rotating parts, kg
    drag: Number = 0.0  # drag coefficient, N/(m/s)²
    rolling_force: Number = 0.0  # rolling resistance, N
    saturated: Number = False  # the last request was limited: do not integrate or adapt
    speed: Number = 0.0  # own speed, m/s

    accel: Number = 0.0  # own acceleration, m/s²
    range: Number = 6.0  # distance to the car ahead, bumper to bumper, m
    range_rate: Number = 0.0  # negative when closing, m/s
    lead_accel: Number = 0.0  # of the car ahead, as `Law.lead_source` selects, m/s²
    lead_shared: tuple[Number, Number] = (0.0, 0.0)  # `shared` of the car ahead; 0 from car 0
    rear_range: Number = 6.0  # distance to the car behind, m; not valid if `last` is true
    rear_range_rate: Number = 0.0  # negative when the car behind is closing, m/s
    rear_shared: tuple[Number, Number] = (0.0, 0.0)  # `shared` of the car behind
    peers: list[Peer] = field(default_factory=list)  # one for each car in `listens_to`

    @property
    def error(self) -> Number:
        """The spacing error ε = gap − range, m. It is positive when the car is too close."""
        return self.gap - self.range


def param(
    default: Any,
    doc: str,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> Any:
    """Declare a parameter of a law, as a field of its dataclass.

    Args:
        default: The value if the rig gives none.
        doc: The parameter's meaning and unit.
        above: The value must be greater than this.
        least: The value must be at least this.
        most: The value must be at most this.
    """
    return field(
        default=default, metadata={"doc": doc, "above": above, "least": least, "most": most}
    )


@dataclass(frozen=True)
class Law:
    """A longitudinal control law. Subclass it as a frozen dataclass whose fields are `param`s.

    An instance holds only parameters. Keep everything that changes in the `State` dictionary, whose
    numbers appear in the trace. If the law uses `hil_controllers.ops` on signals, and not `if`,
    `min` or `math`, the model level runs all cars at once. Otherwise it runs them one by one.
    """

    # The name by which a rig selects a built-in law, also used in messages.
    name: ClassVar[str] = ""
    # What `step` returns: "accel" in m/s², or "force" in N at the wheels, before any resistance.
    output: ClassVar[str] = "accel"
    # What it reads: fields of `Signals`, and inputs of its own, which the rig binds in [inputs].
    inputs: ClassVar[tuple[str, ...]] = ("range", "range_rate")
    # A usual value of each input of its own, for checks and analysis. The default is 1.
    typical_inputs: ClassVar[Mapping[str, float]] = MappingProxyType({})
    # True if the law also runs with no trusted radio. `lead_accel` is then 0.
    radio_optional: ClassVar[bool] = False
    # True if the law also runs on a car with no accelerometer. `accel` then comes from the speed.
    accel_optional: ClassVar[bool] = False
    # Entries of the state that the rig may send, through [outputs].
    outputs: ClassVar[tuple[str, ...]] = ()
    # Up to two states that the radio carries to the neighbours, each within ±3000.
    shared: ClassVar[tuple[str, ...]] = ()
    # States that are kept while the law is not in control. The others restart at each engagement.
    kept: ClassVar[tuple[str, ...]] = ()
    # The names of the contract's rules that do not apply to this law.
    exempt_from: ClassVar[tuple[str, ...]] = ()

    def needs(self, index: int) -> tuple[str, ...]:
        """The names of the inputs that car `index` reads, except `peers`. Default: `inputs`."""
        return self.inputs

    def listens_to(self, index: int) -> tuple[int, ...]:
        """The numbers of the cars ahead whose data fill `Signals.peers` for car `index`.

        The result must have the same length for every `index`.
        """
        return ()

    def lead_source(self) -> str:
        """What `lead_accel` carries: "measured", "command" or "feedback".

        A car's feedback term is its command minus the `lead_accel` that it was given. The default
        is the law's `feedforward` parameter, or "measured" if it has none.
        """
        return str(getattr(self, "feedforward", "measured"))

    def extra_gap(self, speed: Number) -> Number:
        """The spacing policy: the desired range at `speed` (m/s) minus the standstill gap, m.

        The default is the law's `headway` parameter times the speed, or 0 if it has none.
        """
        return getattr(self, "headway", 0.0) * speed

    def extra_gap_of(self, index: Number, speed: Number) -> Number:
        """`extra_gap` at `speed` for car `index`. Override it if the policy differs by car."""
        return self.extra_gap(speed)

    def cautions(self, s: Signals) -> tuple[str, ...]:
        """Warnings for the user, given the signals `s` of one car when the law takes control."""
        return ()

    def check(self) -> None:
        """Raise ValueError, naming the parameters, if they cannot work together."""

    def start(self, s: Signals) -> State:
        """Return the initial state, given the signals `s` when the law takes control."""
        return {}

    def step(self, s: Signals, state: State) -> Number:
        """Return the request for this tick, and advance `state` by `s.dt`.

        The request is in m/s², or in N if `output` is "force". `s` holds the tick's signals.
        """
        raise NotImplementedError
