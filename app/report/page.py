"""A page of sections, as one HTML file that needs nothing else. It knows nothing of what they describe."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from brainswitch import __version__

MAX_ROWS = 256


@dataclass(frozen=True)
class PageTable:
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Section:
    title: str
    text: str  # how to read it; or, with no table or figure, why there is nothing to show
    table: PageTable | None = None
    figure: bytes | None = None  # from plots.svg


@dataclass(frozen=True)
class Chapter:
    title: str
    sections: Sequence[Section]


@dataclass(frozen=True)
class Headline:
    name: str
    value: str
    notes: Sequence[str]


@dataclass(frozen=True)
class Page:
    """Every string is plain text."""

    title: str
    facts: Sequence[str]
    headlines: Sequence[Headline]
    warnings: Sequence[str]
    chapters: Sequence[Chapter]

    def html(self) -> bytes:
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        environment.filters["base64"] = lambda data: b64encode(data).decode()
        template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
        return template.render(page=self, version=__version__, max_rows=MAX_ROWS).encode(errors="replace")
