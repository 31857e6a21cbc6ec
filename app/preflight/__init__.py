"""The check of a rig before an animal waits on it."""
