"""What a control law is, and what it is given on each tick."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, TypeAlias

from hil_controllers.ops import Number

# Entries that are numbers are traced. The others may be anything: arrays, a deque, a solver.
State: TypeAlias = dict[str, Any]


@dataclass(slots=True)
class Peer:
    """A car k somewhere ahead of this car i."""

    speed: Number = 0.0  # v_k, m/s
    accel: Number = 0.0  # a_k, m/s²
    error: Number = 0.0  # w_i − w_k, m: the sum of the gap errors between the two
    distance: Number = 1  # i − k


@dataclass
class Signals:
    """What a law may read, in SI units. Beyond the first block, only what it declares.

    Each input of the law's own, such as `friction`, is one more attribute.
    """

    dt: float = 0.01  # s since the last step
    time: float = 0.0  # s since the law took control
    index: Number = 1  # place in the platoon; car 0 leads
    last: Number = False  # no car follows this one
    gap: Number = 6.0  # desired gap at standstill, m
    mass: Number = 1600.0  # what the bridge believes: kg, rotating parts included
    drag: Number = 0.0  # N/(m/s)²
    rolling_force: Number = 0.0  # N
    saturated: Number = False  # the last request was cut short: do not integrate or adapt
    speed: Number = 0.0  # m/s

    accel: Number = 0.0  # own, m/s²
    range: Number = 6.0  # to the car ahead, bumper to bumper, m
    range_rate: Number = 0.0  # m/s, negative when closing
    lead_accel: Number = 0.0  # of the car ahead, from the law's `feedforward` source
    lead_shared: tuple[Number, Number] = (0.0, 0.0)  # its `shared` states; zero from the leader
    rear_range: Number = 6.0  # to the car behind; meaningless where `last`
    rear_range_rate: Number = 0.0
    rear_shared: tuple[Number, Number] = (0.0, 0.0)
    peers: list[Peer] = field(default_factory=list)  # one for each car in `listens_to`

    @property
    def error(self) -> Number:
        """ε = gap − range, positive when too close."""
        return self.gap - self.range


def param(
    default: Any,
    doc: str,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> Any:
    """Declare a law's parameter, with its meaning and unit in `doc`, and its bounds."""
    return field(
        default=default, metadata={"doc": doc, "above": above, "least": least, "most": most}
    )


@dataclass(frozen=True)
class Law:
    """A longitudinal control law. Subclass it as a frozen dataclass whose fields are `param`s.

    The instance holds only parameters. Whatever changes lives in the `State` dictionary, whose
    numbers appear in the trace. Use `hil_controllers.ops` rather than `if`, `min` or `math` on
    signals, and the model level runs all cars at once. Otherwise it runs them one by one.
    """

    name: ClassVar[str] = ""
    # "accel" in m/s², or "force" in N at the wheels, before drag and rolling resistance.
    output: ClassVar[str] = "accel"
    # Fields of `Signals`, and names of the law's own, which the rig binds under [inputs].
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
    # States that outlive a spell out of control. The others start afresh at each engagement.
    kept: ClassVar[tuple[str, ...]] = ()
    # The names of the contract's rules that do not apply to this law.
    exempt_from: ClassVar[tuple[str, ...]] = ()

    def needs(self, index: int) -> tuple[str, ...]:
        """The inputs that car `index` reads, other than `peers`."""
        return self.inputs

    def listens_to(self, index: int) -> tuple[int, ...]:
        """The cars ahead that fill `Signals.peers`: equally many for every `index`."""
        return ()

    def lead_source(self) -> str:
        """What `lead_accel` carries: "measured", "command" or "feedback".

        A car's feedback term is its command less the `lead_accel` that it was given.
        """
        return str(getattr(self, "feedforward", "measured"))

    def extra_gap(self, speed: Number) -> Number:
        """The spacing policy: the desired range at `speed`, less the standstill gap."""
        return getattr(self, "headway", 0.0) * speed

    def extra_gap_of(self, index: Number, speed: Number) -> Number:
        """`extra_gap` for car `index`. Hosts call this one: a policy may differ from car to car."""
        return self.extra_gap(speed)

    def cautions(self, s: Signals) -> tuple[str, ...]:
        """What to warn the user of, when the law takes control of one car with these signals."""
        return ()

    def check(self) -> None:
        """Raise ValueError, naming the parameters, if they cannot work together."""

    def start(self, s: Signals) -> State:
        """The state at the moment of taking control."""
        return {}

    def step(self, s: Signals, state: State) -> Number:
        """Return the request for this tick, and advance `state` by `s.dt`."""
        raise NotImplementedError
