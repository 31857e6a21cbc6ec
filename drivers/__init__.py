"""The outside world: transports, amplifiers, pedal and dispenser boards, recording files."""
