"""Recording files and session folders."""

from brainswitch.drivers.files.formats import read
from brainswitch.drivers.files.session_folder import check_session_target
from brainswitch.drivers.files.session_reader import read_session_events, read_session_metadata
from brainswitch.drivers.files.session_writer import SessionWriter

__all__ = ["SessionWriter", "check_session_target", "read", "read_session_events", "read_session_metadata"]
