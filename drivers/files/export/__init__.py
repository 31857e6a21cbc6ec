"""Writing a recording as EDF+, BDF+, NWB or BIDS, in pieces."""
