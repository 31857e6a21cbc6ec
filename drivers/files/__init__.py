"""Recording files and session folders."""

from brainswitch.drivers.files.dispatch import read
from brainswitch.drivers.files.session.folder import check_session_target
from brainswitch.drivers.files.session.reader import read_session_events, read_session_metadata
from brainswitch.drivers.files.session.writer import SessionWriter

__all__ = ["SessionWriter", "check_session_target", "read", "read_session_events", "read_session_metadata"]
