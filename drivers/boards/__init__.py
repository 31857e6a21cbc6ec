"""Drivers for the boards that read pedals and pulse dispensers."""
