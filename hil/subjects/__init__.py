"""What the emulated electrodes and pedals are attached to."""
