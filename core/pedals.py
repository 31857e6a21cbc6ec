"""The labels of a session's pedals, and which pedal each detector follows."""

import re
from collections.abc import Sequence

PRESS_LABEL = re.compile(r"press\d*")


def line_label(kind: str, line: int) -> str:
    """press, press2, press3, ..."""
    return f"{kind}{line + 1}" if line else kind


def followed_presses(detector_labels: Sequence[str]) -> list[str]:
    """A detector that is named for a pedal follows that pedal. Otherwise the nth detector follows the nth pedal."""
    return [
        label if PRESS_LABEL.fullmatch(label) else line_label("press", line)
        for line, label in enumerate(detector_labels)
    ]
