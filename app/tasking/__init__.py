"""Tasks: what an animal must do to earn what. They run on signal time and know no device, so they replay."""
