"""What the user says of the subject and the session, for the formats that keep it."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from brainswitch.core.errors import InputError

DEFAULT_SUBJECT = "01"
LATIN_NAMES = {"rat": "Rattus norvegicus", "mouse": "Mus musculus", "human": "Homo sapiens"}
SEXES = {"f": "F", "female": "F", "m": "M", "male": "M", "o": "O", "other": "O", "u": "U", "unknown": "U"}
PLAIN_AGE = re.compile(r"(\d+(?:\.\d+)?) ?(d|days?|w|weeks?|mo|months?|y|years?)")
ISO_AGE = re.compile(r"P(?=\d)(\d+(\.\d+)?Y)?(\d+(\.\d+)?M)?(\d+(\.\d+)?W)?(\d+(\.\d+)?D)?")


@dataclass(frozen=True)
class ExportDetails:
    """Each is named as its option is, and is in the form that NWB asks for."""

    subject: str | None = None
    task: str | None = None
    species: str | None = None
    sex: str | None = None
    age: str | None = None
    started: datetime | None = None

    @classmethod
    def from_options(
        cls,
        subject: str | None,
        task: str | None,
        species: str | None,
        sex: str | None,
        age: str | None,
        started: str | None,
    ) -> Self:
        if sex and sex.lower() not in SEXES:
            raise InputError(f'--sex is "{sex}". Give F, M, O (other) or U (unknown).')
        species = species and LATIN_NAMES.get(species.lower(), species)
        return cls(subject, task, species, sex and SEXES[sex.lower()], age and _age(age), _time(started))


NO_DETAILS = ExportDetails()


def _age(text: str) -> str:
    """As an ISO 8601 duration, or a range of two."""
    if plain := PLAIN_AGE.fullmatch(text.lower()):
        return f"P{plain[1]}{plain[2][0].upper()}"
    least, _, most = text.upper().partition("/")
    if not (ISO_AGE.fullmatch(least) and (not most or ISO_AGE.fullmatch(most))):
        raise InputError(f'--age is "{text}". Give a number and its unit, as in 90d, 12w, 6mo or 2y, or P90D.')
    return text.upper()


def _time(text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        started = datetime.fromisoformat(text)
        if started.timestamp() <= datetime.now().timestamp():
            return started
    except (ValueError, OverflowError, OSError):
        pass
    raise InputError(f'--started is "{text}". Give a date and time that has passed, as in 2025-03-04T10:00.')
