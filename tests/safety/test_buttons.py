"""A car's SET and cancel buttons, pressed in the frames of the shipped DBC."""

import pytest

from rigging import Rigging, without

BUTTONS = {"inputs.engage_button": {}, "inputs.cancel_button": {}, "safety.engage": "manual"}


@pytest.fixture
def rigging():
    """Engaged by the emulated driver's button, and then cancelled by one frame."""
    rigging = Rigging(BUTTONS | {"inputs.engage": False})
    rigging.run(0.3)
    assert rigging.mode == "active"
    press(rigging, times=1, CancelButton=1)
    assert (rigging.mode, rigging.events[-1][4]) == ("standby", "cancel_button")
    return rigging


def press(rigging, **buttons):
    rigging.run(0.1, rigging.setting("DRIVER_SETTINGS", **buttons))


def test_it_engages_when_the_button_is_released(rigging):
    press(rigging, EngageButton=1)
    assert (rigging.mode, rigging.command()["Enable"]) == ("standby", 0)
    rigging.run(0.05)
    assert (rigging.mode, rigging.command()["Enable"]) == ("active", 1)


def test_a_press_from_before_a_loss_of_the_input_does_not_engage_later(rigging):
    press(rigging, EngageButton=1)
    rigging.run(0.5, without("DRIVER_SETTINGS"))
    rigging.run(0.5)
    assert rigging.mode == "standby"


def test_nothing_engages_while_cancel_is_down(rigging):
    press(rigging, EngageButton=1, CancelButton=1)
    press(rigging, CancelButton=1)
    assert rigging.reason == "cannot engage: the cancel button is down"
    rigging.run(0.2)
    assert rigging.mode == "standby"
