"""The rig's `[radio]` table: the addresses and the key of the UDP radio between bridges."""

from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

from hil.core.errors import HilError, naming
from hil.core.section import Fraction, NonNegative, Positive, Section, key
from hil.formats.text import read_text
from hil.rig.bus_config import Bus

RADIO_BUS = "radio"  # the name under which the radio appears among the rig's buses
OPERATOR = 0xFFFF  # in place of a car's index
_SHORTEST_KEY = 32  # characters
_FEWEST_SYMBOLS = 8  # different characters, so that "0000…" is no key
_THIS_NETWORK = IPv4Network("0.0.0.0/8")
_NEW_KEY = '`python -c "import secrets; print(secrets.token_hex(32))" > platoon.key`'

UdpAddress = tuple[str, int]


class Radio(Section):
    cars: list[str] = key(
        [], "`IP:PORT` of each car, starting with the leader. There is no default."
    )
    operator: str | None = key(None, "`IP:PORT` of the computer that runs `hil operator`.")
    key_file: str | None = key(None, "A text file with the shared key. Runs never copy it.")
    dead_man: bool = key(True, "The car drives only while it receives the operator's messages.")
    timeout: Positive = key(0.3, "A neighbour is lost after this long, s.")
    operator_timeout: Positive = key(0.5, "The operator is lost after this long, s.", le=5)
    max_age: Positive = key(
        0.15, "A message is too old if its round trip takes longer than this, s.", le=5
    )
    loss: Fraction = key(0.0, "For experiments: discard this share of the received messages.")
    burst: NonNegative = key(
        0.0, "For experiments: discard all received messages for this long, s."
    )
    burst_every: Positive = key(
        2.0, "Time from the start of one `burst` to the start of the next, s."
    )


def radio_bus() -> Bus:
    return Bus(interface="udp", channel=RADIO_BUS, dbc=["radio.dbc"])


def parse_address(text: str, where: str) -> UdpAddress:
    host, _, port = text.strip().rpartition(":")
    try:
        address, number = IPv4Address(host), int(port)
    except ValueError:
        raise HilError(
            f"{where}: '{text}' is not an IPv4 address with a port; write it as IP:PORT"
        ) from None
    if not 0 < number <= 0xFFFF:
        raise HilError(f"{where}: there is no port {number}; choose from 1 to 65535")
    if address.is_multicast or address.is_reserved or address in _THIS_NETWORK:
        raise HilError(
            f"{where}: {address} is a multicast, broadcast or unspecified address; "
            "give the address of one computer"
        )
    return str(address), number


def listed_addresses(radio: Radio) -> dict[int, UdpAddress]:
    """By the index of the car, or `OPERATOR`."""
    given = {n: (f"radio.cars.{n}", text) for n, text in enumerate(radio.cars)}
    if radio.operator is not None:
        given[OPERATOR] = "radio.operator", radio.operator
    found: dict[int, UdpAddress] = {}
    for node, (where, text) in given.items():
        address = parse_address(text, where)
        if address in found.values():
            raise HilError(f"{where}: {text} is listed twice; give each its own address or port")
        found[node] = address
    return found


def check_radio(radio: Radio, followers: int) -> None:
    """A rig with no addresses is valid, since a simulation needs none."""
    listed_addresses(radio)
    if radio.cars and len(radio.cars) != followers + 1:
        raise HilError(
            f"radio.cars: lists {len(radio.cars)} cars, but the platoon has a leader and "
            f"{followers} followers; correct the list, scenario.followers or controller.index"
        )
    if radio.burst >= radio.burst_every:
        raise HilError("radio.burst: would never end; make it shorter than radio.burst_every")


def addresses_to_use(radio: Radio) -> dict[int, UdpAddress]:
    if not radio.cars:
        raise HilError("radio.cars: missing; list IP:PORT of each car, starting with the leader")
    if radio.dead_man and radio.operator is None:
        raise HilError("radio.operator: missing; give IP:PORT of the operator's computer")
    return listed_addresses(radio)


def read_key(radio: Radio) -> bytes:
    """No message shows any part of the key."""
    if not radio.key_file or not Path(radio.key_file).is_file():
        problem = f"no file '{radio.key_file}'" if radio.key_file else "missing"
        raise HilError(f"radio.key_file: {problem}; make one for all cars with {_NEW_KEY}")
    with naming("radio.key_file"):
        secret = read_text(Path(radio.key_file)).strip()
    if len(secret) < _SHORTEST_KEY or len(set(secret)) < _FEWEST_SYMBOLS:
        raise HilError(
            f"radio.key_file: needs {_SHORTEST_KEY} or more random characters; "
            f"make one with {_NEW_KEY}"
        )
    return secret.encode()


def node_name(node: int) -> str:
    return "operator" if node == OPERATOR else f"car {node}"
