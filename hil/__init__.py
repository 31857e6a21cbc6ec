"""The simulated world: byte-level device emulators and virtual subjects."""
