"""Reports: one self-contained HTML page about a session, a recording or a calibration."""
