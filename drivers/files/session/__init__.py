"""The session folder: its format, and how it is set up, written and read."""
