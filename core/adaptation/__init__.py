"""Following a signal that drifts: new thresholds, new weights, and changing to them in mid-stream."""
