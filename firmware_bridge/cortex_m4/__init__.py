"""The detector on a Cortex-M4: whether a model fits, and its machine code under emulation."""
