"""A live session: one loop from samples to pellets, and its record."""
