"""A bench in lockstep: plant and bridge take turns over real buses, on the simulated clock.

It is `hil sim` with one change. The frames of the car on the bus cross the rig's buses, and each
side waits until all have arrived. Both ends are in this process, so no other frame is needed.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from hil.bridge.tick import Bridge
from hil.buses.base import Link
from hil.core.codes import Cause, EventCode
from hil.core.errors import naming
from hil.core.frame import Frame
from hil.devices.base import DEVICE_STOP_TICKS
from hil.record.recorder import Outcome
from hil.record.run import Run
from hil.rig.clock import tick_time
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, require_safety
from hil.runners.links import bench_channel, is_on_hardware, open_links
from hil.runners.realtime import parting_ticks
from hil.runners.sim import SimRun
from hil.runners.subprocesses import Ending
from hil.runners.wires import LockstepError, carry
from hil.signals.bindings import bind

Links = Mapping[str, Link]


def _wired(index: int, own: Links, plant: Links) -> type[Bridge]:
    class WiredBridge(Bridge):
        def tick(self, now: float, frames: Iterable[Frame]) -> list[Frame]:
            if self.car.index != index:
                return super().tick(now, frames)
            sent = super().tick(now, carry(list(frames), plant, own, now))
            return carry(sent, own, plant, now)

    return WiredBridge


class LockstepRun(SimRun):
    command = "bench"

    def __init__(
        self, rig: Rig, output: RecordOptions, own: Links, plant: Links, on_hardware: bool
    ) -> None:
        super().__init__(rig, output, _wired(rig.ego.index, own, plant), on_hardware)
        self._links = own
        self._failure: str | None = None

    @property
    def done(self) -> bool:
        return super().done or self._failure is not None

    def tick(self) -> None:
        try:
            super().tick()
        except LockstepError as error:
            self._failure = str(error)

    def _outcome(self, ending: Ending) -> Outcome:
        outcome = super()._outcome(ending)
        counts = {name: link.counts for name, link in self._links.items()}
        outcome.details |= {"buses": counts, "armed": True, "lockstep": True}
        if self._failure:
            outcome.failures.insert(0, self._failure)
        elif not self.done:
            with suppress(LockstepError):
                self._end_safely(ending)
        return outcome

    def _end_safely(self, ending: Ending) -> None:
        """As in real time, the last commands of a run that ends early are the safe state."""
        rig, emulator = self._rig, self._emulator
        cause = Cause(EventCode.RUN_ENDED, f"ended by {ending.reason or 'its script'}")
        emulator.bridges[rig.ego.index].supervisor.shut_down(cause)
        end = self._ticks + parting_ticks(rig)
        for tick in range(self._ticks, end):
            if end - tick == DEVICE_STOP_TICKS:
                emulator.bridges[rig.ego.index].stop_devices()
            self.recorder.frames(emulator.tick(tick_time(rig, tick), []))


@contextmanager
def lockstep_bench(
    rig: Rig, output: RecordOptions, arm: bool = False, embedded: bool = False
) -> Iterator[LockstepRun]:
    """`embedded` puts embedded buses in place of the rig's own."""
    with ExitStack() as stack:
        with naming(rig.source):
            require_safety(rig, "bench")
            private, bindings = bench_channel(rig, arm, embedded), bind(rig, rig.ego)
            own, plant = (
                stack.enter_context(
                    open_links(
                        rig, bindings, transmit=True, as_plant=far, private=private, lockstep=True
                    )
                )
                for far in (False, True)
            )
        yield LockstepRun(rig, output, own, plant, is_on_hardware(rig, embedded))


def run_lockstep(rig: Rig, output: RecordOptions, arm: bool = False, embedded: bool = False) -> Run:
    with lockstep_bench(rig, output, arm, embedded) as run:
        return run.run()
