"""`hil.session`: a run that a Python script watches and acts on."""
