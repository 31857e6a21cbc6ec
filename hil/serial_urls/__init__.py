"""Emulated ports that pyserial opens by URL. It finds the scheme `x://` in the module `protocol_x`."""
