from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.terminal import columns, say


def command(as_json: o.Json = False) -> None:
    """List the shipped rigs, the laws, and this machine's adapters and serial ports."""
    from hil.buses.discover import adapters
    from hil.formats.text import read_toml
    from hil.rig.laws import installed_laws
    from hil.rig.shipped import shipped_rigs
    from hil_controllers import laws

    rigs = {name: read_toml(path).get("title", "") for name, path in shipped_rigs().items()}
    described = {
        name: (law.__doc__ or "").strip().partition("\n")[0] for name, law in laws().items()
    }
    described |= {name: f"From {point.value}" for name, point in installed_laws().items()}
    found = adapters()
    if as_json:
        keys = ("interface", "channel", "description")
        ports = [dict(zip(keys, adapter, strict=True)) for adapter in found]
        say_json({"rigs": rigs, "laws": described, "adapters": ports})
        return
    say("Rigs\n" + columns([["", *entry] for entry in rigs.items()], left=3))
    say("\nLaws\n" + columns([["", *entry] for entry in described.items()], left=3))
    say(
        "\nAdapters and serial ports\n"
        + columns([["", *a] for a in found] or [["", "none"]], left=4)
    )
