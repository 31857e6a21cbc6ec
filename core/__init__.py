"""Signals and models: the C detector, learning and scoring. Nothing here touches a device."""
