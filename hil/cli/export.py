from typing import Annotated

from typer import Option

from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.terminal import say


def command(
    rig: o.RigName,
    settings: o.Settings = None,
    files: o.Files = None,
    floats: Annotated[
        bool, Option("--float", help="Compute in single precision, not in doubles.")
    ] = False,
    fmu: Annotated[bool, Option("--fmu", help="Also wrap the law as an FMU, law.fmu.")] = False,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: o.Traceless = False,
) -> None:
    """Write the rig's controller as portable C99, with no heap."""
    from hil.export.project import export, write

    loaded = o.open_rig(rig, settings, files)
    exported = export(loaded, floats, fmu)
    folder = write(exported, out)
    names = [*exported.files, *(["law.fmu"] if fmu else [])]
    if as_json:
        result = {
            "folder": str(folder),
            "files": names,
            "law": loaded.ego.controller.law,
            "parameters": exported.program.law.parameters,
            "real": "float" if floats else "double",
            "left_out": exported.left_out,
        }
        say_json(result)
    else:
        say(f"Wrote {', '.join(names)} in {folder}")
        say("controller.h says how to call it, and which parts of the bridge it leaves out.")
        say(f"To try it: make -C {folder} && {folder.absolute() / 'controller'} < can.log")
