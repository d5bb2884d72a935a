"""The drivers of Kvaser, Vector and PEAK, which never block, with what each needs besides."""

from collections.abc import Callable
from typing import Any

from hil.buses.backends import PolledLink
from hil.buses.base import BUS_IS_OFF, LinkLostError
from hil.core.frame import Frame


class KvaserLink(PolledLink):
    def _discard_unsent(self) -> None:
        self._bus.flush_tx_buffer()


class VectorLink(PolledLink):
    # With 0, the driver spins until `time.time()` moves, which takes 15.6 ms on Windows.
    _NO_WAIT = -1.0
    _bus: Any

    def _discard_unsent(self) -> None:
        self._bus.reset()  # `flush_tx_buffer` would transmit a wake-up frame


class PcanLink(PolledLink):
    """PCAN tells of bus-off only when asked."""

    _BUS_OFF = 0x10  # PCAN_ERROR_BUSOFF
    _RECOVERABLE = 0x2 | 0x40 | 0x40000  # PCAN_ERROR_OVERRUN, _QOVERRUN and _BUSPASSIVE
    _QUEUE_EMPTY = 0x20
    _bus: Any

    def __init__(self, name: str, bus: Any, interface: str, *, transmit: bool, fd: bool) -> None:
        # The driver's exceptions hold only a text, so keep the status that each read returned.
        self._status = 0
        library = bus.m_objPCANBasic
        library.Read, library.ReadFD = self._noting(library.Read), self._noting(library.ReadFD)
        super().__init__(name, bus, interface, transmit=transmit, fd=fd)

    def _noting(self, read: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def noted(handle: Any) -> Any:
            result = read(handle)
            self._status = result[0]
            return result

        return noted

    def _is_recoverable(self, error: Exception) -> bool:
        status = self._status & ~self._QUEUE_EMPTY
        return bool(status) and not status & ~self._RECOVERABLE

    def _read(self, now: float, frames: list[Frame]) -> None:
        if self._bus.status() & self._BUS_OFF:
            self._discard_unsent()  # or `auto_reset` would send old commands on recovering
            raise LinkLostError(BUS_IS_OFF)
        super()._read(now, frames)

    def _discard_unsent(self) -> None:
        self._bus.reset()


# The drivers that are known not to block.
LINKS: dict[str, type[PolledLink]] = {
    "kvaser": KvaserLink,
    "pcan": PcanLink,
    "vector": VectorLink,
    "virtual": PolledLink,
}
