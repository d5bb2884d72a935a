"""Transports: the embedded bus, and guarded links to python-can interfaces."""
