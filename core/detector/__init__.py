"""The integer C detector, and the design of the numbers that it runs on."""
