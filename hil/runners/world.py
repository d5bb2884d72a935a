"""`hil world`: a platoon's emulated devices on pseudo-terminals, for separate `hil run`s."""

import os
import secrets
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from hil.buses.base import Link
from hil.buses.link import open_link
from hil.core.errors import HilError, naming
from hil.core.frame import Frame
from hil.core.system import has_unix_pipes
from hil.core.terminal import note
from hil.plant.shared_world import SharedWorld
from hil.record.folder import results_folder, write_text
from hil.record.recorder import Outcome, Recorder
from hil.record.run import Run
from hil.rig.bus_config import Bus
from hil.rig.clock import tick_time
from hil.rig.load import build_rig, override, rig_text
from hil.rig.schema import Rig
from hil.rig.tables import merge
from hil.runners.common import RecordOptions, make_plan, require_safety
from hil.runners.links import send
from hil.runners.pacer import Pacer, clock
from hil.runners.priority import collect_young_garbage, real_time
from hil.runners.subprocesses import Ending, catching_signals

_SERIAL = ("vesc", "benewake")
_LOOPBACK = "127.0.0.1"
_PATIENCE = 10.0  # s for a process to end after it was asked to
_DeviceLinks = list[dict[str, Link]]  # for each car, by bus


class _Closing:
    """When the operator ends, the cars stop. Then the bridges end, and the devices last of all."""

    def __init__(
        self, children: "list[subprocess.Popen[bytes]]", ending: Ending, world: SharedWorld
    ) -> None:
        self._children, self._ending, self._world = children, ending, world.world
        self._driven_at = self._asked_at = clock()
        self.begun = self._terminated = False

    def is_over(self) -> bool:
        children, now = self._children, clock()
        if not children:
            return bool(self._ending.reason)
        if children[-1].poll() is None:
            self._driven_at = now
        elif not self.begun and not self._ending.reason:
            standing = not any(self._world.motion(index)[1] for index in self._world.driven)
            self.begun = standing or now - self._driven_at > _PATIENCE
        self.begun |= bool(self._ending.reason)
        if not self.begun:
            self._asked_at = now
            return False
        for child in children if not self._terminated else ():
            child.terminate()
        self._terminated = True
        return all(c.poll() is not None for c in children) or now - self._asked_at > _PATIENCE


def run_world(rig: Rig, out: Path | None, operator: list[str] | None) -> Run:
    """With `operator`, it starts every bridge, and `hil operator` with these arguments."""
    with ExitStack() as stack:
        with naming(rig.source):
            _check(rig)
            rig = _without_spacing_limit(override(rig, {"controller.index": 0}))
            world, waiting = SharedWorld(rig), SharedWorld(override(rig, {"faults": []}))
            folder = results_folder(out, "world", ["platoon.toml"]).resolve()
            rigs, cables = _lay_out(stack, rig, folder)
            states = {car.index: () for car in rig.driven}
            plan = make_plan(rig, "world", RecordOptions(folder / "world"), None, states)
        ending = stack.enter_context(catching_signals())
        commands = [["run", str(one), "--arm", "--out", str(one.with_suffix(""))] for one in rigs]
        commands.append(["operator", str(folder / "platoon.toml"), "--arm", *(operator or [])])
        children = []
        for words in commands:
            if operator is None:
                note(f"hil {' '.join(words)}")
            else:
                children.append(_launch(stack, words))

        recorder, closing = Recorder(plan), _Closing(children, ending, world)
        with real_time(max(rig.loop.priority - 1, 0), None):  # just below the bridges
            moved = _play(rig, waiting, world, cables, recorder, closing)
        ending.heeded = True
        note(f"for one report: hil report {' '.join(str(one.with_suffix('')) for one in rigs)}")
        failures = [] if moved else ["the platoon was never started"]
        failures += [
            f"car {n} failed; see {one.with_suffix('.txt')}"
            for n, (one, child) in enumerate(zip(rigs, children, strict=False))
            if child.poll()
        ]
        return Run(recorder.finish(Outcome(failures=failures)), plan.folder)


def _check(rig: Rig) -> None:
    require_safety(rig, "world")
    if not has_unix_pipes():
        raise HilError("hil world needs pseudo-terminals, which Windows lacks; use `hil sim`")
    if not (rig.radio and rig.radio.dead_man):
        raise HilError("radio: `hil world` needs it, with its operator; start from robot/tfluna")
    for name, bus in rig.wired_buses.items():
        if bus.interface not in _SERIAL:
            raise HilError(f"bus.{name}.interface: `hil world` plays only {' and '.join(_SERIAL)}")


def _without_spacing_limit(rig: Rig) -> Rig:
    """Each run ends with a stop, in which no car controls its gap. The report leaves that out."""
    tables = merge(rig.tables, {})
    tables.get("expect", {}).pop("max_spacing_error", None)
    return build_rig(tables, rig.source)


def _lay_out(stack: ExitStack, rig: Rig, folder: Path) -> tuple[list[Path], _DeviceLinks]:
    """Write a rig for each car. Whatever the given rig says, these reach only this computer."""
    key = folder / "platoon.key"
    with open(os.open(key, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(secrets.token_hex(32))
    stack.callback(key.unlink, missing_ok=True)
    operator, *cars = _free_addresses(len(rig.driven) + 1)
    radio = {"radio.cars": cars, "radio.operator": operator, "radio.key_file": str(key)}
    write_text(folder / "platoon.toml", rig_text(override(rig, radio)))
    rigs, cables = [], []
    for car in rig.driven:
        ends = {name: _cable(stack, name, bus) for name, bus in rig.wired_buses.items()}
        ports = "".join(f'bus."{name}".channel = "{path}"\n' for name, (path, _) in ends.items())
        rigs.append(folder / f"car{car.index}.toml")
        write_text(rigs[-1], f'extends = "platoon.toml"\ncontroller.index = {car.index}\n{ports}')
        cables.append({name: link for name, (_, link) in ends.items()})
    return rigs, cables


def _free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for probe in probes:
            probe.bind((_LOOPBACK, 0))
        return [f"{_LOOPBACK}:{probe.getsockname()[1]}" for probe in probes]


def _cable(stack: ExitStack, name: str, bus: Bus) -> tuple[str, Link]:
    """The path of a new pseudo-terminal, and the device at its other end."""
    ours, theirs = os.openpty()
    stack.callback(os.close, theirs)  # held open, so that a bridge can come and go
    path = os.ttyname(theirs)
    device = {"channel": path, "options": bus.options | bus.plant_options | {"role": "device"}}
    link: Any = open_link(name, bus.model_copy(update=device), transmit=True, wanted=None)
    stack.callback(link.close)
    # Our end has no path for pyserial to open, so it replaces the port that was opened.
    os.set_blocking(ours, False)
    os.dup2(ours, link.fileno(), inheritable=False)
    os.close(ours)
    return path, link


def _launch(stack: ExitStack, words: list[str]) -> "subprocess.Popen[bytes]":
    """The operator gets the terminal. A bridge writes to a file beside its rig."""
    streams: dict[str, Any] = {"stdout": subprocess.DEVNULL}
    if words[0] == "run":
        log = stack.enter_context(Path(words[1]).with_suffix(".txt").open("wb"))
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
    child = subprocess.Popen([sys.executable, "-m", "hil", *words], **streams)

    def end() -> None:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_PATIENCE)
        child.kill()

    stack.callback(end)
    return child


def _play(
    rig: Rig,
    waiting: SharedWorld,
    world: SharedWorld,
    cables: _DeviceLinks,
    recorder: Recorder,
    closing: _Closing,
) -> bool:
    """Time, and with it each fault, counts from the first command. Returns whether one came."""
    for index, links in enumerate(cables):
        for name, link in links.items():
            link.name = f"{index}/{name}"  # tells the cars' frames apart
    pacer = Pacer([link for links in cables for link in links.values()], 1 / rig.dt, 0.0, clock())
    first: int | None = None
    done = 0
    while not closing.is_over():
        _, arrived = pacer.wait()
        if arrived and first is None:
            first, done = pacer.tick, 0
        last = pacer.tick - (first or 0)
        commands: dict[int, list[Frame]] = {}
        for frame in arrived:
            car, _, bus = frame.bus.partition("/")
            heard = frame._replace(time=tick_time(rig, last), bus=bus)
            commands.setdefault(int(car), []).append(heard)
        for tick in range(done, last + 1):  # physics cannot skip a tick
            frames = (waiting if first is None else world).tick(tick_time(rig, tick), commands)
            commands = {}
            for links, own in zip(cables, frames, strict=True):
                send(links, own)
            for row, truth in world.rows() if first is not None and not closing.begun else ():
                recorder.row(row, truth)
        done = last + 1
        collect_young_garbage()
    return first is not None
