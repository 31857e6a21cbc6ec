"""Commands that look at a recording."""

from collections import Counter
from dataclasses import asdict

from brainswitch.cli.options import AsJson, EventTable, RecordingPath, Unit
from brainswitch.cli.output import finish, warn


def info(path: RecordingPath, events: EventTable = None, unit: Unit = None, as_json: AsJson = False) -> None:
    """Show a recording's rate, channels and events."""
    from brainswitch.drivers.files import read

    recording = read(path, events, unit=unit)
    warn(recording.warnings)
    channels = list(zip(recording.channel_names, recording.sd_uv().tolist(), strict=True))
    labels = Counter(event.label for event in recording.events)
    width = max(map(len, [*recording.channel_names, *labels]))
    finish(
        as_json,
        {
            "rate": recording.rate,
            "samples": recording.samples,
            "duration_s": recording.duration_s,
            "channels": [{"name": name, "sd_uv": sd_uv} for name, sd_uv in channels],
            "events": [asdict(event) for event in recording.events],
            "warnings": recording.warnings,
        },
        [
            f"{path}: {recording.samples} samples at {recording.rate:g} Hz ({recording.duration_s:.1f} s)",
            f"{len(channels)} channels, with their standard deviations:",
            *(f"  {name:{width}} {sd_uv:10.1f} uV" for name, sd_uv in channels),
            f"{labels.total()} events" + ":" * bool(labels),
            *(f"  {label:{width}} {count:10}" for label, count in labels.most_common()),
        ],
    )
