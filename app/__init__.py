"""A closed-loop neural controller."""
