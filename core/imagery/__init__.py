"""Asynchronous motor imagery: a class, or rest, every 125 ms. Floating point, on the host."""
