import pytest

from hil.signals.codes import means_no_value


@pytest.mark.parametrize(
    "name",
    [
        *("SNA", "ACC_SNA", "N/A", "NotAvailable", "not_valid", "Init", "ACC_INIT", "ERROR"),
        *("temporary_fault2", "PCS Faulted", "DoorLock_FaultOrNotSupported", "Systemfehler"),
    ],
)
def test_a_name_for_no_value(name):
    assert means_no_value(name)


@pytest.mark.parametrize(
    "name", ["Default", "NO_FAULT", "NoError", "kein_Fehler", "Valid", "Available", "Snap", "On A"]
)
def test_a_name_that_only_looks_like_one(name):
    assert not means_no_value(name)
