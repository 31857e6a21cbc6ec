"""Recording files and session folders."""

from brainswitch.drivers.files.formats import read

__all__ = ["read"]
