"""The host's end of the brainswitch firmware."""
