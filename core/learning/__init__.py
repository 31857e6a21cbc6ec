"""Learning detector weights from the core's own features."""
