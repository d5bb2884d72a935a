"""`hil export`: the controller of a rig as C."""
