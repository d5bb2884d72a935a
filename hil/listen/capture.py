"""Listens to a rig's buses on the wall clock, through links that refuse to send."""

from typing import Any

from hil.buses.radio import radio_report
from hil.core.errors import HilError, naming
from hil.core.frame import Frame
from hil.listen.diagnosis import diagnose
from hil.rig.schema import Rig
from hil.runners.links import discard_backlog, open_links
from hil.runners.pacer import Pacer, clock
from hil.runners.subprocesses import catching_signals

_SHORTEST, _LONGEST = 0.1, 300.0  # s; every frame is kept in memory


def listen(rig: Rig, seconds: float) -> dict[str, Any]:
    """Ctrl-C ends it early, with a diagnosis of what was heard until then."""
    if not _SHORTEST <= seconds <= _LONGEST:
        raise HilError(f"--listen {seconds:g}: give from {_SHORTEST:g} to {_LONGEST:g} seconds")
    frames: list[Frame] = []
    now = 0.0
    # No filters: frames that are not the rig's are evidence too.
    with (
        naming(rig.source),
        open_links(rig, None, transmit=False) as links,
        catching_signals() as ending,
    ):
        for link in links.values():
            discard_backlog(link)
        pacer = Pacer(list(links.values()), rig.loop.rate_hz, 0.0, clock())
        while now < seconds and not ending.reason:
            now, arrived = pacer.wait()
            frames += arrived
        damaged = {name: link.counts["damaged"] for name, link in links.items()}
        lost = {name: link.lost for name, link in links.items() if link.lost}
        radio = radio_report(links)
    return diagnose(rig, frames, max(now, rig.dt), damaged, lost) | radio
