"""Every reason to refuse a reward or an output. The ids are stored and published, so they never change."""

from enum import StrEnum


class Reason(StrEnum):
    explanation: str

    def __new__(cls, reason_id: str, explanation: str = "") -> "Reason":
        reason = str.__new__(cls, reason_id)
        reason._value_, reason.explanation = reason_id, explanation
        return reason

    # Only shown to the operator. A detector that is settling detects nothing, so there is nothing to refuse.
    SETTLING = "settling", "the detector's filters are still settling"
    # The signal. These hold back detections only.
    STALL = "stall", "inhibited while the amplifier is silent"
    GAP = "gap", "inhibited after a break in the signal"
    HEAVY_LOSS = "heavy-loss", "inhibited while too many samples are being lost"
    BAD_CHANNEL = "bad-channel", "inhibited by a channel that is flat, railed or jumping"
    # The operator and the limits.
    DISARMED = "disarmed", "rewards are disarmed"
    MAX_COUNT = "max-count", "max_count is reached"
    MIN_INTERVAL = "min-interval", "min_interval_s has not passed"
    TASK_ERROR = "task-error", "the task has failed"
    STALE = "stale", "it is older than max_delay_s"
    # The board.
    NO_DISPENSER = "no-dispenser", "the rig has no dispenser"
    BOARD_AWAY = "board-away", "the board is not connected"
    BOARD_SILENT = "board-silent", "the board does not answer"
    BOARD_BUSY = "board-busy", "the board is not ready"
    JAM = "jam", "the dispenser is jammed or empty"
    CANNOT_TIME = "cannot-time", "the board cannot time that train"
    MAX_ON = "max-on", "its pulses are longer than the output's max_on_ms"
