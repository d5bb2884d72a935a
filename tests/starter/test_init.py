import json
import re
import subprocess
import sys
import tomllib
import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import hil
from hil.rig.shipped import DBCS, RIGS
from in_process import cli

DBC = """VERSION ""
BO_ 256 WHEELS: 8 X
 SG_ SetSpeed : 16|16@1+ (0.01,0) [0|600] "km/h" X
 SG_ VehSpd : 0|16@1+ (0.01,0) [0|600] "km/h" X
BO_ 257 RADAR: 8 X
 SG_ LatDist : 40|16@1- (0.01,0) [-50|50] "m" X
 SG_ Dist : 0|16@1+ (0.01,0) [0|600] "m" X
 SG_ RelSpeed : 16|16@1- (0.01,0) [-300|300] "m/s" X
 SG_ Locked : 32|1@1+ (1,0) [0|1] "" X
BO_ 258 COMMAND: 8 X
 SG_ AccelReq : 0|16@1- (0.001,0) [-30|30] "m/s^2" X
 SG_ Active : 16|1@1+ (1,0) [0|1] "" X
"""


def propose(folder, *dbcs):
    cli("init", folder, *(word for dbc in dbcs for word in ("--dbc", dbc)))
    return tomllib.loads((folder / "car.toml").read_text("utf-8"))


def confirm_outputs(path):
    head, mark, rest = path.read_text("utf-8").partition("[outputs]")
    names = "accel|throttle|brake|brake_torque|enable"
    path.write_text(head + mark + re.sub(rf"(?m)^# (({names}) = .*CONFIRM)", r"\1", rest), "utf-8")


@pytest.mark.slow
def test_its_tests_pass_as_they_are_from_any_folder(tmp_path):
    cli("init", tmp_path / "my project")
    command = [sys.executable, "-m", "pytest", "-q", "my project"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "3 passed" in done.stdout


def test_its_rig_earns_no_warning_and_fits_the_schema_that_it_names(tmp_path):
    cli("init", tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", hil.HilWarning)
        assert cli("check", tmp_path / "rig.toml").status == 0
    text = (tmp_path / "rig.toml").read_text()
    schema = json.loads((tmp_path / re.match(r"#:schema (\S+)", text)[1]).read_text())
    Draft7Validator(schema).validate(tomllib.loads(text))


def test_nothing_is_overwritten_and_a_refusal_writes_nothing(tmp_path):
    (tmp_path / "my_law.py").write_text("mine")
    with pytest.raises(hil.HilError, match=r"my_law\.py: exists"):
        cli("init", tmp_path)
    with pytest.raises(hil.HilError, match=r"missing\.dbc"):
        cli("init", tmp_path / "new", "--dbc", tmp_path / "missing.dbc")
    with pytest.raises(hil.HilError, match="cannot write"):
        cli("init", tmp_path / "my_law.py")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("my_law.py", "mine")]


def test_proposals_drive_nothing_until_the_outputs_are_confirmed(tmp_path):
    folder, dbc = tmp_path / "p", tmp_path / "my 'car'.dbc"
    dbc.write_text(DBC)
    cli("init", folder)
    rig = propose(folder, dbc)
    assert rig["inputs"] == {
        "speed": "WHEELS.VehSpd",
        "range": {"signal": "RADAR.Dist", "valid": "Locked"},
        "range_rate": "RADAR.RelSpeed",
    }
    lines = (folder / "car.toml").read_text().splitlines()
    assert all("CONFIRM" in line for line in lines if re.search("WHEELS|RADAR|COMMAND", line))
    with pytest.raises(hil.HilError, match="outputs: nothing"):
        cli("check", folder / "car.toml")
    confirm_outputs(folder / "car.toml")
    run = hil.simulate(folder / "car.toml", {"scenario.duration": 4})
    assert run.passed
    assert run.summary["vehicles"][0]["min_accel"] < -1


def test_a_copy_of_the_shipped_dbc_gets_no_shipped_outputs(tmp_path):
    rig = propose(tmp_path, DBCS / "platoon.dbc")
    assert rig["inputs"]["speed"] == "EGO_MOTION.Speed"
    with pytest.raises(hil.HilError, match="outputs: nothing"):
        cli("check", tmp_path / "car.toml")


def test_a_message_on_two_buses_is_told_apart(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.dbc").write_text(DBC)
    rig = propose(tmp_path, tmp_path / "a.dbc", tmp_path / "b.dbc")
    assert rig["inputs"]["speed"] == {"signal": "WHEELS.VehSpd", "bus": "can0"}


def test_for_a_rav4_it_proposes_what_the_shipped_rig_binds(data, tmp_path):
    dbcs = data / "dbc/vehicle/toyota_new_mc_pt_generated.dbc", data / "dbc/radar/toyota_adas.dbc"
    rig, known = propose(tmp_path, *dbcs), tomllib.loads((RIGS / "rav4.toml").read_text("utf-8"))
    assert rig["inputs"]["speed"] == known["inputs"]["speed"]
    for key in ("messages", "range", "range_rate", "lateral", "valid"):
        assert rig["radar"][key] == known["radar"][key]
    confirm_outputs(tmp_path / "car.toml")
    found = json.loads(cli("check", tmp_path / "car.toml", "--json").out)
    assert [output["signal"] for output in found["outputs"]] == [known["outputs"]["accel"]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hil.HilWarning")
def test_every_real_dbc_gives_bindings_that_resolve_and_no_output(data, tmp_path):
    dbcs = sorted(data.glob("dbc/*/*.dbc"))
    assert len(dbcs) >= 13
    for dbc in dbcs:
        assert propose(tmp_path / dbc.stem, dbc)["outputs"] == {}
        with pytest.raises(hil.HilError, match=r"inputs\.\w+: not bound|outputs: nothing"):
            cli("check", tmp_path / dbc.stem / "car.toml")


def test_what_only_sounds_like_an_input_is_not_proposed(tmp_path):
    lookalikes = {
        "Body": [("ParkBrakeSwitch", 1, ""), ("HandbrakeSw", 1, ""), ("CruiseMainOn", 1, "")],
        "Trailer": [("BrakeSwitch", 1, "")],
        "FSM5": [("TSR_Speed", 4, "km/h")],
        "Lane_Change_Threat": [("ApproachSpeed", 8, "km/h")],
        "UI_RoadSign": [("MeanFleetAccel", 8, "m/s^2")],
        "OilPump": [("Pump_Rpm", 8, "rpm"), ("Rpm", 8, "rpm")],
        "Wheels": [("RelativeSpeedLeftWheel", 8, "km/h"), ("FanSpeed", 8, "rpm")],
        "Engine": [("EngineBrakeSwitch", 2, ""), ("ThrottlePosition", 8, "%")],
    }
    real = {"Pedals": [("BrakeSwitch", 2, ""), ("GasPressed", 1, ""), ("CruiseActive", 2, "")]}
    for name, messages in (("none", lookalikes), ("all", lookalikes | real)):
        lines = ['VERSION ""']
        for number, (message, signals) in enumerate(messages.items(), 1):
            lines.append(f"BO_ {number} {message}: 8 X")
            for n, (signal, bits, unit) in enumerate(signals):
                lines.append(f' SG_ {signal} : {8 * n}|{bits}@1+ (1,0) [0|0] "{unit}" X')
        (tmp_path / f"{name}.dbc").write_text("\n".join(lines))
    assert propose(tmp_path / "a", tmp_path / "none.dbc")["inputs"] == {}
    assert propose(tmp_path / "b", tmp_path / "all.dbc")["inputs"] == {
        "driver_brake": "Pedals.BrakeSwitch",
        "driver_throttle": "Pedals.GasPressed",
        "engage": "Pedals.CruiseActive",
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hil.HilWarning")
@pytest.mark.parametrize(
    ("make", "dbc"),
    [
        ("toyota", "toyota_nodsu_pt_generated"),
        ("honda", "honda_civic_hatchback_ex_2017_can_generated"),
        ("hyundai", "hyundai_kia_generic"),
        ("volkswagen", "vw_mqb"),
        ("volkswagen", "vw_pq"),
        ("subaru", "subaru_global_2017_generated"),
        ("ford", "ford_lincoln_base_pt"),
        ("gm", "gm_global_a_powertrain_generated"),
        ("chrysler", "chrysler_pacifica_2017_hybrid_generated"),
        ("mazda", "mazda_2017"),
        ("nissan", "nissan_x_trail_2017_generated"),
    ],
)
def test_the_drivers_inputs_are_those_that_opendbc_reads(need, tmp_path, make, dbc):
    need(find_spec("opendbc"), "opendbc, of the peers extra")
    import opendbc

    path = Path(opendbc.DBC_PATH) / f"{dbc}.dbc"
    if not path.is_file():
        path = tmp_path / path.name
        path.write_text(opendbc.get_generated_dbcs()[dbc], "utf-8")
    source = (Path(opendbc.__file__).parent / "car" / make / "carstate.py").read_text("utf-8")
    inputs = propose(tmp_path / "project", path)["inputs"]
    uses = {
        "driver_brake": "brakePressed|brake_press",
        "driver_throttle": "gasPressed",
        "engage": r"cruiseState\.enabled",
    }
    for name, use in uses.items():
        label = inputs[name] if isinstance(inputs[name], str) else inputs[name]["signal"]
        message, signal = label.split(".")
        assert re.search(rf"(?:{use})\w* = .*\W{signal}\W", source), label
        assert f'"{message}"' in source
