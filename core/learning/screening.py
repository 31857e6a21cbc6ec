"""A first look at training recordings: which channels are of use, and which mains hum they carry."""

from collections.abc import Sequence
from dataclasses import dataclass

from brainswitch.core.errors import InputError
from brainswitch.core.quality import assess_recordings
from brainswitch.core.recording import Recording


@dataclass(frozen=True)
class Screening:
    channel_names: list[str]  # those fit for use
    faulty_names: list[str]
    mains_hz: int  # 0 if there is no hum
    warnings: list[str]


def screen(recordings: Sequence[Recording], channel_names: Sequence[str]) -> Screening:
    quality = assess_recordings(recordings, channel_names)
    if not quality.sound:
        raise InputError(
            f"Every channel is {' or '.join(sorted({str(channel.fault) for channel in quality.faulty}))}. "
            "Check the electrodes, the reference and the amplifier's gain, and record again."
        )
    return Screening(
        [channel.name for channel in quality.sound],
        [channel.name for channel in quality.faulty],
        quality.mains_hz,
        [f'Channel "{each.name}" is {each.fault}, and was left out. Check its electrode.' for each in quality.faulty],
    )
