"""Recording files and session folders."""
