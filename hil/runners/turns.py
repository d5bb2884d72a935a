"""The plant in lockstep with an outside controller. `docs/lockstep.md` defines the two frames."""

from collections.abc import Mapping
from time import perf_counter

from hil.buses.base import Link
from hil.core.errors import HilError
from hil.core.frame import Frame
from hil.plant.emulator import Emulator
from hil.record.recorder import Recorder
from hil.rig.clock import tick_count, tick_time
from hil.rig.schema import Rig
from hil.runners.operator import Operator
from hil.runners.subprocesses import Ending
from hil.runners.wires import LockstepError, send_all, wait_for
from hil.signals.bindings import Bindings

USUAL_WAIT = 30.0  # s for each answer
_GREETING = b"\xff" * 8  # in place of a time: "answer, but do not run a step"
_GREET_EVERY = 0.1  # s


def check_turn_ids(rig: Rig, bindings: Bindings) -> None:
    turn = rig.loop.lockstep_id
    for name, bus in rig.buses.items():
        if bus.interface == "vesc":
            raise HilError(
                f"bus.{name}.interface: a VESC's UART cannot carry the lockstep frames; "
                "use `hil bench --lockstep`, or a CAN bus"
            )
        bound = {spec.id for spec in bindings.sent + bindings.received if spec.bus == name}
        if used := {turn, turn + 1} & (bindings.catalog.ids(name) | bound):
            raise HilError(
                f"loop.lockstep_id: bus {name} already uses {min(used):#x}; choose an identifier "
                "that is free, and whose successor is free too"
            )


class Turns:
    """Gives the controller its turn on every bus, and collects its frames until it answers."""

    def __init__(self, rig: Rig, links: Mapping[str, Link], wait: float, ending: Ending) -> None:
        self._links, self._wait, self._ending = links, wait, ending
        self._turn, self._done = rig.loop.lockstep_id, rig.loop.lockstep_id + 1

    def greet(self) -> None:
        """A controller that starts late would miss the first turn, so wait until one answers."""
        for _ in range(max(round(self._wait / _GREET_EVERY), 1)):
            # On a real bus, sending fails until another node is there to acknowledge.
            for name, link in self._links.items():
                link.send([Frame(0.0, name, self._turn, _GREETING)])
            if self._collect(_GREETING, 0.0, _GREET_EVERY) is not None:
                return
        raise self._no_answer("the greeting")

    def take(self, frames: list[Frame], now: float) -> list[Frame]:
        """Send the frames of the tick at `now`. Returns the controller's frames of that tick."""
        stamp = round(now * 1e6).to_bytes(8, "little")
        for name, link in self._links.items():
            own = [frame for frame in frames if frame.bus == name]
            send_all(link, [*own, Frame(now, name, self._turn, stamp)])
        if (heard := self._collect(stamp, now, self._wait)) is None:
            raise self._no_answer(f"the turn at {now:.2f} s")
        return heard

    def _collect(self, stamp: bytes, now: float, patience: float) -> list[Frame] | None:
        heard: list[Frame] = []
        awaited = set(self._links)

        def answered() -> bool:
            for name, link in self._links.items():
                for frame in link.receive(now):
                    if frame.id != self._done:
                        heard.append(frame)
                    elif frame.data == stamp:
                        awaited.discard(name)
            return not awaited or bool(self._ending.reason)

        if not wait_for(answered, self._links.values(), patience):
            return None
        return sorted(heard, key=lambda frame: frame.bus)  # whichever bus was faster

    def _no_answer(self, what: str) -> LockstepError:
        return LockstepError(
            f"the controller did not answer {what} within {self._wait:g} s; on every bus it must "
            f"send the data of frame {self._turn:#x} back as frame {self._done:#x}"
        )


def take_turns(
    rig: Rig, emulator: Emulator, turns: Turns, recorder: Recorder, ending: Ending
) -> list[str]:
    """Play the whole scenario. Returns the failure that ended it early, if there was one."""
    operator = Operator(rig, emulator.bridges, emulator)
    commands: list[Frame] = []
    try:
        turns.greet()
        for tick in range(tick_count(rig, emulator.duration)):
            if ending.reason:
                break
            now, began = tick_time(rig, tick), perf_counter()
            frames = emulator.tick(now, commands)
            recorder.timing.add((None, perf_counter() - began, 0))
            recorder.frames(frames)
            for row, truth in emulator.rows:
                recorder.row(row, truth)
            recorder.events(emulator.events + emulator.outside_events)
            emulator.events, emulator.outside_events = [], []
            commands = turns.take(frames, now)
            recorder.frames(commands)
            if now >= operator.due:
                operator.play(now)
    except LockstepError as error:
        return [str(error)]
    return []
