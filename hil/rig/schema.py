"""The rig as a whole, and one car's view of it."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import ConfigDict, PrivateAttr

from hil.core.section import Names, NonNegative, Positive, Section, key, table
from hil.core.thresholds import CRAWL_SPEED, RELATIVE_SPEED_TOLERANCE
from hil.rig.actions import Action
from hil.rig.bus_config import Bus, InputBinding, Message, OutputBinding, Radar
from hil.rig.device_config import DeviceEntries, FixedFrames, HealthSignals
from hil.rig.radio_config import RADIO_BUS, Radio, radio_bus
from hil.rig.scenario import MAX_CARS, MAX_DURATION, MAX_RATE_HZ, Expect, Fault, Scenario, Sensors
from hil.vehicle.settings import Vehicle
from hil_controllers import Law

FORMAT = 1


class Loop(Section):
    rate_hz: float = key(100.0, "Ticks per second.", ge=1, le=MAX_RATE_HZ)
    spin: NonNegative | None = key(
        None, "Busy-wait before each tick, s: 0.0005, or 0.002 with no priority. 0 saves the CPU."
    )
    send_delay: NonNegative | None = key(
        None,
        "Commands leave this long after the tick is due, so that they are evenly spaced, s. "
        "Default: 15 % of the period and at most 0.0015; 0 with a `trigger` or with `spin = 0`.",
    )
    priority: int = key(50, "Real-time priority to ask for. 0 asks for none.", ge=0, le=99)
    cpu: int | None = key(None, "Pin the loop to this core.", ge=0)
    trigger: str | None = key(None, "Tick when this message arrives; the deadline is a backstop.")
    lockstep_id: int = key(
        0x7FA,
        "Identifier of the turn in `hil plant --lockstep`. The answer has the next one.",
        ge=0,
        le=0x7FE,
    )


class Controller(Section):
    model_config = ConfigDict(extra="allow")  # the law's parameters, which the law checks

    law: str = key(
        "sliding", "A law's name, `file.py:Class` or `file.fmu`. The last two run that file."
    )
    law_rate_hz: Positive | None = key(
        None, "The rate of a slow law, which then runs in its own process. Default: every tick."
    )
    law_delay: Positive | None = key(
        None, "With `law_rate_hz`: from a sample to the use of its answer, s. Default: one period."
    )
    index: int = key(
        1, "Place in the platoon of the car on the bus. 0 is the lead car.", ge=0, le=MAX_CARS
    )
    gap: Positive = key(6.0, "Desired gap at standstill, bumper to bumper, m.")
    set_speed: Positive = key(33.0, "The cap, and the speed on a clear road, m/s.")
    stop_speed: NonNegative = key(0.4, "Below this, behind a stopped car, stop and hold, m/s.")

    def law_ticks(self, dt: float) -> tuple[int, int]:
        """The law's period, and the time that it has for each step, in ticks."""
        period = round(min(1 / self.law_rate_hz, MAX_DURATION) / dt) if self.law_rate_hz else 1
        return period, math.ceil(
            min(self.law_delay, MAX_DURATION) / dt - 1e-6
        ) if self.law_delay else period


class Safety(Section):
    enabled: bool = key(True, "`false`, for `hil sim` only, removes supervisor and gate.")
    max_accel: Positive = key(2.0, "m/s².")
    max_decel: Positive = key(3.5, "m/s², positive.")
    max_jerk: Positive = key(10.0, "m/s³.")
    max_speed: Positive = key(40.0, "No speeding up beyond this, m/s.")
    emergency_decel: Positive = key(8.0, "The guard's limit, m/s².")
    emergency_jerk: Positive = key(40.0, "The guard's limit, m/s³.")
    safe_state: Literal["stop", "release"] = key("stop", "After a fault, and on exit.")
    engage: Literal["auto", "manual"] = key(
        "auto",
        "`auto` engages as soon as it can. `manual` waits for the `e` key, for the `engage` input "
        "to come on, or for a script. In simulation the emulated driver asks once.",
    )
    resume: bool | None = key(
        None, "Drive on when the driver's throttle is released. Default: if `engage` is `auto`."
    )
    switch_off: Literal["release", "stop"] = key(
        "release", "When the `engage` input goes off. `stop` is for a dead man's switch."
    )
    stop_decel: Positive = key(2.0, "Of a controlled stop, and to hold the car, m/s².")
    guard: bool = key(True, "The collision guard.")
    guard_gap: Positive | None = key(
        None, "Least gap that the guard maintains, m. Default: 3, or 60 % of `gap` if that is less."
    )
    fallback_headway: Positive = key(1.0, "On radar alone, s.")
    gap_rate: Positive = key(1.5, "The gap opens at this speed, and closes at half of it, m/s.")
    recover_time: NonNegative = key(2.0, "The radio must be healthy this long, s.")
    speed_tolerance: Positive = key(1.0, "The largest error of a healthy speed sensor, m/s.")
    range_rate_tolerance: Positive | None = key(
        None, "A range rate that jumps by more is another target, m/s. Default: 1.5 × the speed's."
    )
    v2v_tolerance: Positive | None = key(
        None, "The largest error of a speed by radio, m/s. Default: 1.5 × `speed_tolerance`."
    )
    crawl_speed: Positive | None = key(
        None,
        "The actuators are checked above this speed, m/s. Default: 1, or `speed_tolerance` if "
        "that is less.",
    )
    range_tolerance: Positive = key(2.0, "A range that jumps by more is another target, m.")

    @property
    def resumes(self) -> bool:
        return self.engage == "auto" if self.resume is None else self.resume

    @property
    def range_rate_jump(self) -> float:
        return self.range_rate_tolerance or RELATIVE_SPEED_TOLERANCE * self.speed_tolerance

    @property
    def v2v_error(self) -> float:
        return self.v2v_tolerance or RELATIVE_SPEED_TOLERANCE * self.speed_tolerance

    @property
    def crawl(self) -> float:
        """A small tolerance marks a small vehicle. A large one must not switch checks off."""
        return self.crawl_speed or min(self.speed_tolerance, CRAWL_SPEED)


class CarOverrides(Section):
    index: int = key(
        ..., "The follower. With 0, `max_accel`, `max_decel` and `max_speed` bind the leader.", ge=0
    )
    last: int | None = key(None, "With this, every follower from `index` to `last`.", ge=1)
    controller: dict[str, Any] = table(dict, "Keys of `[controller]`.")
    vehicle: dict[str, Any] = table(dict, "Keys of `[vehicle]`.")
    plant: dict[str, Any] = table(dict, "Keys of `[plant]`.")
    safety: dict[str, Any] = table(dict, "Keys of `[safety]`.")
    start_gap: Positive | None = key(None, "m, if not the desired one.")
    start_speed: NonNegative | None = key(None, "m/s, if not the scenario's.")


class Campaign(Section):
    axes: dict[str, Any] = table(
        dict, 'By dotted key: a list, `"LOW:HIGH:COUNT"`, or with `draws` `"LOW:HIGH"`.'
    )
    orders: bool = key(False, "Try the cars in every `order`.")
    draws: int | None = key(None, "This many random cases, in place of all.", ge=1)
    seed: int = key(1, "Of those draws.", ge=0)
    level: Literal["frames", "model"] = key("frames", "As for `hil sim`.")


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
    title: str = key("", "A sentence on what the rig does.")
    files_from: str = key("", "Where to get the files that do not come with the rig.")
    confidential: Names = key(
        [], "Names of files, such as a maker's DBC, that runs do not copy. `*` and `?` match."
    )
    extra_files: Names = key(
        [], "Other files that a law or a plant opens, so that sweeps and runs take them along."
    )
    loop: Loop = table(Loop, "The real-time loop.")
    bus: dict[str, Bus] = table(dict, "Buses, by any name. Default: one embedded bus.")
    inputs: dict[str, InputBinding] = table(dict, "Signals that the bridge reads.")
    outputs: dict[str, OutputBinding] = table(dict, "Signals that it writes.")
    messages: dict[str, Message] = table(dict, "By name or pattern, received and sent alike.")
    radar: Radar | None = key(None, "A radar that sends a list of tracks.")
    radio: Radio | None = key(None, "V2V and the operator's link over UDP, between bridges.")
    health: HealthSignals = table(dict, "Status signals, by any name. `false` removes one.")
    frames: FixedFrames = table(dict, "Fixed frames to send periodically, by any name.")
    devices: DeviceEntries = table(dict, "Device classes and emulated devices, by any name.")
    controller: Controller = table(Controller, "The law, and its parameters.")
    vehicle: Vehicle = table(Vehicle, "What the bridge believes.")
    plant: dict[str, Any] = table(dict, "Keys of `[vehicle]` that differ in the emulator.")
    cars: list[CarOverrides] = key([], "Followers that differ from the rest.")
    order: list[int] = key([], "The `index` of the car in each place, from the front.")
    scenario: Scenario = table(Scenario, "What the emulator plays.")
    sensors: Sensors = table(Sensors, "The emulator's sensors.")
    safety: Safety = table(Safety, "Supervisor, guard and gate.")
    faults: list[Fault] = key([], "What the emulator injects.")
    actions: list[Action] = key([], "What the operator does. A run adds what was done during it.")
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
