import tomllib

import pytest

from hil import HilError, HilWarning, load_rig
from hil.analysis.advice import advise
from hil.rig.load import rig_text
from hil.rig.shipped import shipped_rigs
from hil.rig.tables import parse_settings
from hil.runners.check import check_rig
from rigging import SAMPLES

OTHER = f'extends = "{(SAMPLES / "other.toml").as_posix()}"\n'


def write(folder, text, name="rig.toml"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[controler]", ["controler", "did you mean 'controller'"]),
        ("[loop]\nrate = 50", ["loop.rate", "'rate_hz'"]),
        ("[bus.a]\nbitrat = 1", ["bus.a.bitrat", "'bitrate'"]),
        ("[plant]\nmas = 1", ["plant.mas", "'mass'"]),
        ("[[faults]]\nkind = 'drp'", ["faults.0.kind", "'drop'"]),
        ("[[faults]]\nkind = 'drop'", ["faults.0.target", "v2v"]),
        ("[[faults]]\nkind = 'drop'\ntarget = 'radr'", ["faults.0.target", "'radar'"]),
        ("[[faults]]\nkind = 'bias'\ntarget = 'command'", ["faults.0.target", "sensor"]),
        ("[[faults]]\nkind = 'flood'\nvehicle = 9", ["faults.0.vehicle", "1 to 3"]),
        ("[controller]\nlaw = 'slidin'", ["controller.law", "'sliding'"]),
        ("[controller]\nq11 = 1", ["controller.q11", "'q1'"]),
        ("[controller]\nset_sped = 1", ["controller.set_sped", "'set_speed'"]),
        ("[controller]\nlam = -1", ["controller.lam"]),
        ("[vehicle]\nmass = '1600'", ["vehicle.mass", "number"]),
        ("[vehicle]\nmass = nan", ["vehicle.mass", "finite"]),
        ("[vehicle]\nlambda_b = 51", ["vehicle.lambda_b", "50", "loop.rate_hz"]),
        ("[vehicle]\ntorque_map = 'no.csv'", ["vehicle.torque_map", "no.csv", "--files"]),
        ("[vehicle]\ntorque_map = 'bad.csv'", ["vehicle.torque_map", "bad.csv", "invert"]),
        ("[vehicle]\ngear_ratios = [3, 4]", ["vehicle.gear_ratios", "first gear"]),
        ("[vehicle]\nkind = 'force'\n[plant]\nkind = 'lag'", ["plant.kind", "outputs.accel"]),
        ("[scenario]\nfollowers = 100000", ["scenario.followers", "1000"]),
        ("[scenario]\nspeed = 1", ["scenario.lead.amplitude", "reverse"]),
        ("[scenario.lead]\ndecel = 5", ["scenario.lead.decel", "'sine'"]),
        ("[loop]\nrate_hz = 1e6", ["loop.rate_hz", "10000"]),
        ("[loop]\ntrigger = 'RADAR_FRONT'", ["loop.trigger", "25 Hz"]),
        ("[[cars]]\nindex = 4", ["cars.0", "scenario.followers"]),
        ("[expect]\nfigures = [{name = 'min_gp', min = 1}]", ["expect.figures.0", "'min_gap'"]),
        ("format = '1'", ["format", "should be 1, not '1'"]),
        ("[bus]\ninterface = 'slcan'", ["bus.interface", "[bus.can0]"]),
        ("[bus.a]\ninterface = 'socketcn'", ["bus.a.interface", "'socketcan'"]),
        ("[bus.a]\ndbc = '..'", ["bus.a.dbc", "is a folder"]),
        ("format = true", ["format", "should be 1, not True"]),
        ("format = 2", ["format", "upgrade"]),
        ("extends = 'rig.toml'", ["extends itself"]),
        ("extends = 'defalt'", ["extends", "'default'"]),
        ("[inputs]\nsped = 'EGO_MOTION.Speed'", ["inputs.sped", "'speed'"]),
        ("[inputs]\nspeed = 'Speed'", ["inputs.speed", "MESSAGE.Signal"]),
        ("[inputs]\nlead_accel = false", ["inputs.lead_accel", "'sliding'"]),
        (OTHER + "[inputs]\nspeed = 'Weels.VehSpd'", ["inputs.speed", "'Wheels'"]),
        (OTHER + "[inputs]\nspeed = 'Wheels.VehSpeed'", ["inputs.speed", "'VehSpd'"]),
        (OTHER + "[inputs]\nspeed = 'Motor.Rpm'", ["inputs.speed", "rpm", "unit ="]),
        (OTHER + "[inputs.range]\nvalid = 'Motor.Rpm'", ["inputs.range.valid", "Sonar"]),
        (OTHER + "[outputs]\nbrake_torque = 'Demand.Weak'", ["2550", "max_brake_torque"]),
        (OTHER + "[outputs]\nbrake_torque = false", ["outputs", "throttle and brake_torque"]),
        (OTHER + "[outputs]\nmode = 'Demand.Alive'", ["outputs.mode", "in use"]),
        (OTHER + "[outputs]\nmode = 'Sonar.State'", ["outputs.mode", "input"]),
        (OTHER + "[messages.Demnd]", ["messages.Demnd", "'Demand'"]),
        (OTHER + "[messages.Demand.constants]\nMode = 7", ["constants.Mode", "range"]),
        (OTHER + "[messages.Sonar.checksum]\nscheme = 'honda'", ["checksum.signal", "4"]),
        (OTHER + "[controller]\nindex = 2", ["inputs.leader_speed", "follower 2"]),
        (OTHER + "[controller]\nlaw = 'ploeg'", ["inputs.accel", "'ploeg'"]),
    ],
)
def test_a_bad_rig_is_refused_with_file_key_and_remedy(tmp_path, text, words):
    write(tmp_path, "deg,1000,2000\n0,-20,-30\n40,150,140\n80,100,260\n", "bad.csv")
    with pytest.raises(HilError) as refusal:
        check_rig(load_rig(write(tmp_path, text)))
    assert [word for word in ["rig.toml", *words] if word not in str(refusal.value)] == []


def test_an_empty_file_is_the_default_rig(tmp_path):
    with pytest.warns(HilWarning, match="is empty"):
        ours = load_rig(write(tmp_path, ""))
    shipped = load_rig("default")
    assert ours.model_dump(exclude={"title"}) == shipped.model_dump(exclude={"title"})


def test_paths_are_relative_to_the_file_that_gives_them(tmp_path):
    trace = write(tmp_path, "t,speed\n0,1\n1,2\n", "base/lead.csv")
    write(tmp_path, "scenario.lead = { kind = 'trace', file = 'lead.csv' }", "base/base.toml")
    rig = load_rig(write(tmp_path, "extends = 'base/base.toml'"))
    assert rig.scenario.lead.file == str(trace)


def test_another_law_does_not_inherit_gains(tmp_path):
    path = write(tmp_path, "[controller]\nq1 = 0.5\nlam = 2\ngap = 9")
    car = load_rig(path, {"controller.law": "aicc"}).ego
    assert (car.law.lam, car.controller.gap) == (0.4, 9)
    assert load_rig(path, {"controller.law": "sliding"}).ego.law.q1 == 0.5


def test_cars_override_the_rest():
    cars = [{"index": 2, "last": 3, "plant": {"mass": 2000}}, {"index": 3, "start_gap": 9}]
    first, second, third = load_rig("default", {"cars": cars}).platoon
    assert [car.plant.mass for car in (first, second, third)] == [1600, 2000, 2000]
    assert (second.vehicle.mass, second.start_gap, third.start_gap) == (1600, None, 9)


def test_settings_are_toml_values_or_bare_words():
    given = ["a.b=1.5", "c=aicc", "d=[1, 2]", "e={ kind = 'brake' }", "f=/dev/tty=0", "g=false"]
    expected = [1.5, "aicc", [1, 2], {"kind": "brake"}, "/dev/tty=0", False]
    assert list(parse_settings(given).values()) == expected
    assert parse_settings(["a=-.5", "b=5.", "c=."]) == {"a": -0.5, "b": 5.0, "c": "."}
    with pytest.raises(HilError, match="KEY=VALUE"):
        parse_settings(["gap"])
    with pytest.raises(HilError, match="double quotes"):
        parse_settings(["lead={kind=brake}"])


def test_a_setting_reaches_into_a_list():
    assert load_rig("safety/radar_lost", {"faults.0.start": 7}).faults[0].start == 7
    with pytest.raises(HilError, match="count from 0"):
        load_rig("safety/radar_lost", {"faults.1.start": 7})


def test_letter_case_does_not_matter(tmp_path):
    rig = load_rig(
        write(tmp_path, "[Controller]\nLAW = 'AICC'\nHeadway = 2\n[VEHICLE]\nKind = 'Lag'")
    )
    assert (rig.ego.law.headway, rig.vehicle.kind) == (2, "lag")


def test_a_key_of_another_kind_of_vehicle_is_warned_of():
    with pytest.warns(HilWarning, match="vehicle.tau has no effect"):
        load_rig("default", {"vehicle.tau": 0.5})


ELSEWHERE = [
    "as_pacmod",
    "honda_civic_hatchback_ex_2017_can_generated",
    "hyundai_kia_generic",
    "toyota_nodsu_pt_generated",
]


@pytest.mark.parametrize("name", [*shipped_rigs(), SAMPLES / "other.toml"], ids=str)
def test_a_resolved_rig_is_the_same_rig(name, tmp_path, request):
    try:
        rig = load_rig(name)
    except HilError:
        data = request.getfixturevalue("data")
        for dbc in ELSEWHERE:  # loading a rig does not read its DBCs
            (tmp_path / f"{dbc}.dbc").touch()
        rig = load_rig(name, files=[data / "dbc", data / "maps" / "autoware_lexus", tmp_path])
    text = rig_text(rig)
    again = load_rig(write(tmp_path, text))
    assert again.platoon[-1].law == rig.platoon[-1].law
    assert [car.plant for car in again.platoon] == [car.plant for car in rig.platoon]
    assert tomllib.loads(rig_text(again)) == tomllib.loads(text)


@pytest.mark.parametrize(
    ("overrides", "ending"),
    [
        ({"gap": 3}, "did you mean 'controller.gap'?"),
        ({"controller.gapp": 3}, "integral_limit"),
        ({"faults.0.kind": "drop"}, "write [[faults]] in a file, or --set 'faults=[{…}]'"),
        ({"sensors.ideal": "True"}, "in lower case and unquoted, not 'True'"),
        ({"extends": "vcan"}, "write it in the rig file"),
    ],
)
def test_a_mistaken_override_gets_its_remedy(overrides, ending):
    with pytest.raises(HilError) as refusal:
        load_rig("default", overrides)
    assert str(refusal.value).endswith(ending)


def test_a_log_for_a_rig_and_a_missing_folder_are_named(tmp_path):
    with pytest.raises(HilError, match="is not a rig"):
        load_rig(write(tmp_path, "(0.0) can0 100#00", "can.log"))
    with pytest.raises(HilError, match="no such folder"):
        load_rig("default", files=[tmp_path / "nowhere"])


def test_a_windows_path_is_found_anywhere(tmp_path):
    trace = write(tmp_path, "t,speed\n0,1\n1,2\n", "data/lead.csv")
    rig = load_rig(write(tmp_path, r"scenario.lead = { kind = 'trace', file = 'data\lead.csv' }"))
    assert rig.scenario.lead.file == str(trace)


def test_a_fault_after_the_end_earns_a_warning():
    with pytest.warns(HilWarning, match="faults.0 never acts"):
        advise(load_rig("safety/radar_lost", {"scenario.duration": 0.1}))
