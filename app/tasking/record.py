"""task-events.tsv: every event that a session's task was given, in the order in which it was given them."""

from pathlib import Path

from brainswitch.drivers.files.errors import damaged, reading
from brainswitch.drivers.files.session.format import TASK_EVENTS, TASK_EVENTS_HEADER, cell_text, text_cell
from brainswitch.tasking.task import TaskEvent

END = "end"  # the role of the last row, whose clock is the sample at which the task was stopped


def event_row(event: TaskEvent) -> str:
    role = "response" if event.is_response else "event" if event.trusted else "doubted"
    texts = f"{text_cell(event.label)}\t{text_cell(event.detail)}"
    return f"{event.clock}\t{event.sample}\t{role}\t{event.dispenser + 1}\t{texts}\n"


def end_row(clock: int) -> str:
    return f"{clock}\t{clock}\t{END}\t1\t\t\n"


def read_task_events(folder: Path, rate_hz: float) -> tuple[list[TaskEvent], int | None]:
    """The events, and the sample at which the task ended; None if the session was cut off."""
    path = folder / TASK_EVENTS
    events: list[TaskEvent] = []
    with reading(path), path.open("rb") as file:
        if file.readline().rstrip() != TASK_EVENTS_HEADER.rstrip():
            raise damaged(path, "its first line is not the header that brainswitch writes")
        for number, line in enumerate(file, 2):
            if not line.endswith(b"\n"):  # A crash cut it short.
                break
            try:
                clock, sample, role, dispenser, label, detail = line.decode().rstrip("\r\n").split("\t")
                if role == END:
                    return events, int(clock)
                event = TaskEvent(
                    cell_text(label),
                    cell_text(detail),
                    int(sample),
                    int(sample) / rate_hz,
                    trusted=role != "doubted",
                    is_response=role == "response",
                    dispenser=int(dispenser) - 1,
                    clock=int(clock),
                )
                events.append(event)
            except ValueError as error:
                raise damaged(path, f"line {number} is not as brainswitch writes it") from error
    return events, None
