"""The contract for a way out."""

from typing import Protocol


class Sender(Protocol):
    """Open once made. Making one raises InputError."""

    name: str

    def send(self, message: bytes, age_s: float) -> None:
        """Never waits. `age_s` is that of the sample which the message is about."""

    def close(self) -> None: ...
