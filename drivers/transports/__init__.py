"""Byte pipes to devices. They own the port and know no protocol."""
