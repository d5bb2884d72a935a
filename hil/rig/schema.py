"""The rig as a whole, and one car's view of it."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import ConfigDict, PrivateAttr

from hil.core.section import Names, NonNegative, Positive, Section, key, table
from hil.rig.actions import Action
from hil.rig.bus_config import Bus, InputBinding, Message, OutputBinding, Radar
from hil.rig.device_config import DeviceEntries, FixedFrames, HealthSignals
from hil.rig.radio_config import RADIO_BUS, Radio, radio_bus
from hil.rig.safety_config import Safety
from hil.rig.scenario import MAX_CARS, MAX_DURATION, MAX_RATE_HZ, Expect, Fault, Scenario, Sensors
from hil.vehicle.settings import Vehicle
from hil_controllers import Law

FORMAT = 1


class Loop(Section):
    rate_hz: float = key(100.0, "Ticks per second.", ge=1, le=MAX_RATE_HZ)
    spin: NonNegative | None = key(
        None,
        "How long the loop busy-waits before each tick, s. Default: 0.0005, or 0.002 without "
        "real-time priority. 0 uses the least CPU.",
    )
    send_delay: NonNegative | None = key(
        None,
        "Commands leave this long after the tick is due, so that they are evenly spaced, s. "
        "Default: 15 % of the period and at most 0.0015; 0 with a `trigger` or with `spin = 0`.",
    )
    priority: int = key(
        50, "The real-time priority that the loop requests. With 0 it requests none.", ge=0, le=99
    )
    cpu: int | None = key(None, "Run the loop only on this CPU core.", ge=0)
    trigger: str | None = key(
        None,
        "Start a tick when this message arrives. If it does not arrive, the tick starts at its "
        "deadline.",
    )
    lockstep_id: int = key(
        0x7FA,
        "Identifier of the frame that starts a step in `hil plant --lockstep`. The answer uses "
        "the next identifier.",
        ge=0,
        le=0x7FE,
    )


class Controller(Section):
    model_config = ConfigDict(extra="allow")  # the law's parameters, which the law checks

    law: str = key(
        "sliding",
        "A law's name, `file.py:Class` or `file.fmu`. The last two run the code in that file.",
    )
    law_rate_hz: Positive | None = key(
        None, "The rate of a slow law, which then runs in its own process. Default: every tick."
    )
    law_delay: Positive | None = key(
        None,
        "With `law_rate_hz`: time from a sample until the law's answer is used, s. Default: one "
        "period.",
    )
    index: int = key(
        1, "The place in the platoon of the car on the bus. 0 is the leader.", ge=0, le=MAX_CARS
    )
    gap: Positive = key(6.0, "Desired gap at standstill, bumper to bumper, m.")
    set_speed: Positive = key(
        33.0, "The highest speed when following, and the speed on a clear road, m/s."
    )
    stop_speed: NonNegative = key(
        0.4, "Below this speed, behind a stopped car, the bridge stops and holds the car, m/s."
    )

    def law_ticks(self, dt: float) -> tuple[int, int]:
        """The law's period, and the time that it has for each step, in ticks."""
        period = round(min(1 / self.law_rate_hz, MAX_DURATION) / dt) if self.law_rate_hz else 1
        if not self.law_delay:
            return period, period
        return period, math.ceil(min(self.law_delay, MAX_DURATION) / dt - 1e-6)


class CarOverrides(Section):
    index: int = key(
        ...,
        "The follower's number. With 0, `max_accel`, `max_decel` and `max_speed` limit the leader.",
        ge=0,
    )
    last: int | None = key(
        None, "If set, the entry applies to every follower from `index` to `last`.", ge=1
    )
    controller: dict[str, Any] = table(dict, "Keys of `[controller]`.")
    vehicle: dict[str, Any] = table(dict, "Keys of `[vehicle]`.")
    plant: dict[str, Any] = table(dict, "Keys of `[plant]`.")
    safety: dict[str, Any] = table(dict, "Keys of `[safety]`.")
    start_gap: Positive | None = key(None, "Gap at the start, m. Default: the desired gap.")
    start_speed: NonNegative | None = key(
        None, "Speed at the start, m/s. Default: the scenario's speed."
    )


class Campaign(Section):
    axes: dict[str, Any] = table(
        dict,
        'The values of each dotted key: a list, `"LOW:HIGH:COUNT"`, or with `draws` `"LOW:HIGH"`.',
    )
    orders: bool = key(False, "Try the cars in every `order`.")
    draws: int | None = key(None, "Run this many random cases, in place of all combinations.", ge=1)
    seed: int = key(1, "Random seed of `draws`.", ge=0)
    level: Literal["frames", "model"] = key("frames", "The level of simulation, as for `hil sim`.")


@dataclass(frozen=True)
class Car:
    """One follower or the lead car, with every override applied."""

    index: int
    last: bool
    controller: Controller
    law: Law
    vehicle: Vehicle  # what the bridge believes
    plant: Vehicle  # what the emulator does
    safety: Safety
    start_gap: float | None
    start_speed: float | None

    def desired_gap(self, speed: float) -> float:
        return float(self.controller.gap + self.law.extra_gap_of(self.index, speed))


class Rig(Section):
    """A validated rig. Make one with `load_rig`."""

    format: Literal[1] = key(FORMAT, "Version of the rig format.")
    title: str = key("", "One sentence that says what the rig does.")
    files_from: str = key("", "Where to get the files that do not come with the rig.")
    confidential: Names = key(
        [],
        "Names of files that are not copied into a run's folder, such as a maker's DBC. `*` and "
        "`?` are wildcards.",
    )
    extra_files: Names = key(
        [], "Other files that a law or a plant opens. They are copied into sweeps and runs."
    )
    loop: Loop = table(Loop, "The real-time loop.")
    bus: dict[str, Bus] = table(
        dict, "The buses, with names of your choice. Default: one embedded bus."
    )
    inputs: dict[str, InputBinding] = table(dict, "Signals that the bridge reads.")
    outputs: dict[str, OutputBinding] = table(dict, "Signals that the bridge writes.")
    messages: dict[str, Message] = table(
        dict, "Rules for received and sent messages. NAME is a message's name or a pattern."
    )
    radar: Radar | None = key(None, "A radar that sends a list of tracks.")
    radio: Radio | None = key(None, "V2V and the operator's link over UDP, between bridges.")
    health: HealthSignals = table(
        dict, "Status signals, with names of your choice. `false` removes an inherited entry."
    )
    frames: FixedFrames = table(
        dict, "Fixed frames that are sent periodically, with names of your choice."
    )
    devices: DeviceEntries = table(
        dict, "Device classes and emulated devices, with names of your choice."
    )
    controller: Controller = table(Controller, "The law, and its parameters.")
    vehicle: Vehicle = table(Vehicle, "The bridge's model of the vehicle.")
    plant: dict[str, Any] = table(dict, "Keys of `[vehicle]` that differ in the emulator.")
    cars: list[CarOverrides] = key([], "Followers that differ from the rest.")
    order: list[int] = key(
        [], "The order of the platoon: the `index` of the car in each place, from the front."
    )
    scenario: Scenario = table(Scenario, "The situation that the emulator simulates.")
    sensors: Sensors = table(Sensors, "The emulator's sensors.")
    safety: Safety = table(Safety, "Supervisor, guard and gate.")
    faults: list[Fault] = key([], "Faults that the emulator injects.")
    actions: list[Action] = key(
        [],
        "The operator's actions. A recorded run's rig also lists those that were made during "
        "the run.",
    )
    expect: Expect = table(Expect, "What a run must show to pass.")
    sweep: Campaign | None = key(None, "What `hil sweep` varies. Other commands ignore it.")

    # Set by `build_rig`.
    _source: str = PrivateAttr("rig")
    _tables: dict[str, Any] = PrivateAttr(default_factory=dict)
    _platoon: tuple[Car, ...] = PrivateAttr(())
    _leader: Vehicle | None = PrivateAttr(None)
    _lead_car: Car | None = PrivateAttr(None)

    @property
    def source(self) -> str:
        """The file or shipped name, for messages."""
        return self._source

    @property
    def tables(self) -> dict[str, Any]:
        """The keys that were given, with `extends` and overrides applied and paths absolute."""
        return self._tables

    @property
    def platoon(self) -> tuple[Car, ...]:
        """The followers, from the front."""
        return self._platoon

    @property
    def leader(self) -> Vehicle | None:
        """The leader's vehicle, if `[[cars]]` gives one. Only its limits count."""
        return self._leader

    @property
    def ego(self) -> Car:
        """The car on the bus."""
        return self._lead_car or self._platoon[self.controller.index - 1]

    @property
    def driven(self) -> tuple[Car, ...]:
        """The cars that have a bridge: the followers, and the lead car if it is on the bus."""
        return (self._lead_car, *self._platoon) if self._lead_car else self._platoon

    @property
    def wired_buses(self) -> dict[str, Bus]:
        return self.bus or {"can0": Bus()}

    @property
    def buses(self) -> dict[str, Bus]:
        """The radio counts as one."""
        return self.wired_buses | {RADIO_BUS: radio_bus()} if self.radio else self.wired_buses

    @property
    def dt(self) -> float:
        return 1 / self.loop.rate_hz
