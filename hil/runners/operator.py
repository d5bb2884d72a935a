"""Carries out the operator's actions between two ticks, whoever asks for them."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from hil.bridge.tick import Bridge
from hil.bridge.tuning import LIVE_HOST_KEYS, check_gap, controller_keys, retuned
from hil.core.codes import Cause, EventCode
from hil.core.errors import HilError, naming
from hil.plant.emulator import Emulator
from hil.rig.actions import Action, fault_of, make_action
from hil.rig.schema import Car, Rig
from hil.safety.modes import Event

_REQUESTS = {
    "disengage": (Event.DISENGAGE, Cause(EventCode.OPERATOR_DISENGAGE, "the operator disengaged")),
    "stop": (Event.STOP, Cause(EventCode.OPERATOR_STOP, "the operator asked for a stop")),
}
_ON_THE_PLANT = ("inject", "clear", "send")


class Operator:
    """Acts on the `bridges` of this process, by their cars' indices, and on its `emulator`.

    A runner calls `play` after each tick at which `due` has come, for the rig's `[[actions]]`.
    It calls `do` for an action that is asked for now, and records what `take` returns.
    """

    def __init__(
        self, rig: Rig, bridges: Mapping[int, Bridge], emulator: Emulator | None = None
    ) -> None:
        self._rig, self._bridges, self.emulator = rig, bridges, emulator
        self._ego = rig.ego.index
        self._cars = {car.index: car for car in rig.driven}
        self._done: list[dict[str, Any]] = []
        # On a bench the plant is in another process, and `emulator` here only checks actions.
        self.forward: Callable[[Action], None] | None = None
        self._planned = deque(self._checked(rig.actions))
        self.due = self._planned[0].time if self._planned else math.inf

    @property
    def car(self) -> Car:
        """The car on the bus, with its present settings."""
        return self._cars[self._ego]

    @property
    def cars(self) -> list[Car]:
        """Every follower, with its present settings."""
        return [car for car in self._cars.values() if car.index]

    def do(self, request: Mapping[str, Any], now: float) -> str | None:
        """`request` has the keys of an action, and `now` is the time of the last tick.

        Raises `HilError` and changes nothing if it is not valid. A valid request to engage can
        still be refused; this then returns the reason.
        """
        action = make_action(request, now)
        if self.emulator is None:
            self._check_without_plant(action)
        refusal = self.apply(action, now)
        self._done.append(action.model_dump(exclude_none=True))
        if self.forward:
            self.forward(action)
        return refusal

    def answer(self, request: Mapping[str, Any], now: float) -> dict[str, Any]:
        """`do`, with its result as one of the `replies` of `hil.record.feed.Feed`."""
        try:
            refusal = self.do(request, now)
        except HilError as error:
            return {"time": now, "error": str(error)}
        return {"time": now, "refusal": refusal} if refusal else {"time": now}

    def take(self) -> list[dict[str, Any]]:
        """What `do` has done since the last call, as entries of `[[actions]]`."""
        done, self._done = self._done, []
        return done

    def play(self, now: float) -> None:
        planned = self._planned
        while planned and planned[0].time <= now:
            try:
                self.apply(planned.popleft(), now)
            except HilError as error:
                self.note(EventCode.ACTION_REFUSED, str(error))
        self.due = planned[0].time if planned else math.inf

    def apply(self, action: Action, now: float) -> str | None:
        """Carry an action out, without recording it."""
        self._check_vehicle(action.vehicle)
        if action.do == "set":
            self._set(action)
        elif action.do in _ON_THE_PLANT:
            self._act_on_plant(action, now)
        elif bridge := self._bridges.get(action.vehicle or self._ego):
            if action.do == "engage":
                refusals = len(bridge.supervisor.refusals)
                bridge.engage()
                return next((cause.reason for cause in bridge.supervisor.refusals[refusals:]), None)
            bridge.supervisor.handle(*_REQUESTS[action.do])
        return None

    def note(self, code: EventCode, reason: str) -> None:
        """An event of the car on the bus."""
        if bridge := self._bridges.get(self._ego):
            bridge.note(Cause(code, reason))

    def _set(self, action: Action) -> None:
        changed = self._retuned(self._cars, action)
        for index, car in changed.items():
            if bridge := self._bridges.get(index):
                bridge.retune(car)
            if self.emulator:
                self.emulator.retune(car)
        self._cars |= changed
        changes = controller_keys(action.values or {})
        said = ", ".join(f"controller.{name} = {value}" for name, value in changes.items())
        whose = f" for follower {action.vehicle}" if action.vehicle else ""
        self.note(EventCode.SETTING_CHANGED, f"set {said}{whose}")

    def _retuned(self, cars: Mapping[int, Car], action: Action) -> dict[int, Car]:
        """Every car that changes. One law's parameters mean nothing to a car with another law."""
        changes = controller_keys(action.values or {})
        common = {name: value for name, value in changes.items() if name in LIVE_HOST_KEYS}
        law = type(cars[action.vehicle or self._ego].law)
        meant = [car for car in cars.values() if action.vehicle in (None, car.index)]
        changed = retuned([car for car in meant if type(car.law) is law], changes)
        if common:
            changed += retuned([car for car in meant if type(car.law) is not law], common)
        for car in changed:
            if car.index:  # the leader keeps no gap
                check_gap(car, self._rig.platoon[car.index - 1])
        return {car.index: car for car in changed}

    def _act_on_plant(self, action: Action, now: float) -> None:
        """In a replay there is no emulator, and the log already holds what these did."""
        emulator = self.emulator
        keys = ", ".join(f"{name} = {value}" for name, value in (action.fault or {}).items())
        if action.do == "inject":
            if emulator:
                emulator.injector.inject(fault_of(action, now))
            self.note(EventCode.FAULT_INJECTED, f"injected a fault: {keys}")
        elif action.do == "clear":
            if emulator:
                emulator.injector.clear(action.fault or {}, now)
            self.note(EventCode.FAULT_CLEARED, f"cleared the injected faults: {keys or 'all'}")
        else:
            if emulator:
                emulator.extra.check(action)
                if not self.forward:
                    emulator.extra.waiting.append(action)
            name = action.message if isinstance(action.message, str) else hex(action.message or 0)
            self.note(EventCode.FRAME_SENT, f"sent {name} from the car's side")

    def _checked(self, actions: list[Action]) -> list[Action]:
        """In the order of time. A mistake is found now, not when its time has come."""
        cars = dict(self._cars)
        numbered = sorted(enumerate(actions), key=lambda pair: pair[1].time)
        for n, action in numbered:
            with naming(f"actions.{n}"):
                self._check_vehicle(action.vehicle)
                if action.do == "set":
                    cars |= self._retuned(cars, action)
                elif action.do == "inject" and self.emulator:
                    self.emulator.injector.check(fault_of(action, action.time))
                elif action.do == "send" and self.emulator:
                    self.emulator.extra.check(action)
        return [action for _, action in numbered]

    def _check_vehicle(self, index: int | None) -> None:
        if index is not None and index not in self._cars:
            raise HilError(
                f"vehicle: there is no follower {index}; choose from 1 to {len(self.cars)}"
            )

    def _check_without_plant(self, action: Action) -> None:
        """On a real car, an action that could have no effect is refused."""
        if action.do in _ON_THE_PLANT:
            raise HilError(f"{action.do}: only the emulator can do that; use a bench")
        if action.vehicle not in (None, self._ego):
            raise HilError(f"vehicle: this bridge drives only follower {self._ego}")
        changes = controller_keys(action.values) if action.values else {}
        if "set_speed" in changes and "set_speed" in self._bridges[self._ego].bindings.inputs:
            raise HilError("controller.set_speed: the driver sets it, through inputs.set_speed")
