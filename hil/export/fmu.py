"""The traced law as a co-simulation FMU of FMI 2, with its source and a binary for this machine."""

import hashlib
import io
import os
import shlex
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

from hil.core.errors import HilError
from hil.export.expr import literal
from hil.export.law import TracedLaw
from hil.export.printer import identifier, unique
from hil.export.source import template

_BINARIES = {"darwin": "darwin64/law.dylib", "win32": "win64/law.dll"}
_SOURCES = ("fmu.c", "law.c")
_LAW_FILES = ("law.c", "law.h", "arithmetic.h")
# Our name for the leader's signals when an FMU is the law of a rig.
_OF_LEADER = {f"peer0_{name}": f"leader_{name}" for name in ("speed", "accel", "error")}


class _Variable(NamedTuple):
    name: str
    causality: str
    member: str  # of `struct instance`
    start: float | None = None


def make_fmu(traced: TracedLaw, files: Mapping[str, str], dt: float) -> bytes:
    """`files` hold the law's C."""
    variables = list(_variables(traced))
    sources = {name: files[name] for name in _LAW_FILES}
    guid = hashlib.sha256("".join(sources.values()).encode()).hexdigest()[:32]
    numbered = list(enumerate(variables))
    sources["fmu.c"] = template(
        "fmu.c",
        guid=guid,
        dt=literal(dt),
        starts="\n".join(
            f"    m->{v.member} = {literal(v.start)};" for v in variables if v.start is not None
        ),
        getters="\n".join(
            f"        case {n}: values[i] = m->{v.member}; break;" for n, v in numbered
        ),
        setters="\n".join(
            f"        case {n}: m->{v.member} = values[i]; break;"
            for n, v in numbered
            if v.causality != "output"
        ),
    )
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as fmu:
        fmu.writestr("modelDescription.xml", _description(traced, variables, guid, dt))
        fmu.writestr(f"binaries/{_BINARIES.get(sys.platform, 'linux64/law.so')}", _compile(sources))
        for name, text in sources.items():
            fmu.writestr(f"sources/{name}", text)
    return archive.getvalue()


def _variables(traced: TracedLaw) -> Iterator[_Variable]:
    taken: set[str] = set()
    yield _Variable(unique("request", taken), "output", "request")
    for member in (name for name in traced.signals if name in traced.reads()):
        name = _OF_LEADER.get(member, member) if traced.hears_only_leader else member
        yield _Variable(unique(name, taken), "input", f"signals.{member}", traced.typical[member])
    for name, value in traced.parameters.items():
        member = identifier(name)
        yield _Variable(unique(member, taken), "parameter", f"params.{member}", value)
    for member in traced.state:
        yield _Variable(unique(f"state_{member}", taken), "output", f"state.{member}")


def _description(traced: TracedLaw, variables: list[_Variable], guid: str, dt: float) -> bytes:
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=type(traced.law).__name__,
        guid=guid,
        description="A longitudinal control law. SI units; `request` is an acceleration.",
        generationTool="hil export",
    )
    kind = SubElement(root, "CoSimulation", modelIdentifier="law")
    kind.set("canNotUseMemoryManagementFunctions", "true")
    listed = SubElement(kind, "SourceFiles")
    for name in _SOURCES:
        SubElement(listed, "File", name=name)
    SubElement(root, "DefaultExperiment", stepSize=repr(dt))
    scalars = SubElement(root, "ModelVariables")
    for number, one in enumerate(variables):
        scalar = SubElement(scalars, "ScalarVariable", name=one.name, causality=one.causality)
        scalar.set("valueReference", str(number))
        scalar.set("variability", "tunable" if one.causality == "parameter" else "discrete")
        SubElement(scalar, "Real", {} if one.start is None else {"start": repr(float(one.start))})
    structure = SubElement(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, tag)
        for number, one in enumerate(variables, 1):
            if one.causality == "output":
                SubElement(unknowns, "Unknown", index=str(number))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _compile(sources: Mapping[str, str]) -> bytes:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    flags = ["-std=c99", "-O2", "-ffp-contract=off", "-shared", "-fPIC", "-o", "binary"]
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        try:
            command = [*compiler, *flags, *_SOURCES, "-lm"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
        except OSError as error:
            raise HilError(
                f"--fmu: needs a C compiler, but `{compiler[0]}` does not start "
                f"({error.strerror}); install gcc or clang, or name one in CC"
            ) from None
        except subprocess.CalledProcessError as error:
            raise HilError(f"--fmu: `{compiler[0]}` failed: {error.stderr.strip()}") from None
        return Path(folder, "binary").read_bytes()
