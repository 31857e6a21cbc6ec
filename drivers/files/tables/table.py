"""Tables as spreadsheets save them and people type them. What is ambiguous is refused, by row and column."""

import csv
import io
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from warnings import catch_warnings

from brainswitch.core.errors import InputError
from brainswitch.core.extras import require
from brainswitch.drivers.files.channels import unique_names
from brainswitch.drivers.files.errors import reading
from brainswitch.drivers.files.text import MAX_TEXT_BYTES, read_text

SEPARATORS = "\t;,| "  # in the order tried
MAX_TITLE_ROWS = 50
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
SEPARATOR_LINE = re.compile(r'\A"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
BLANKS = {"", "n/a", "na", "nan"}

PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'\s])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?")
AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # 1,234: a fraction, or thousands?

Row = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class Table:
    path: str
    separator: str
    columns: dict[str, int]  # every headed column, in order: by the name asked for, or else by its own heading
    rows: list[Row]
    warnings: list[str]

    def texts(self, column: str) -> list[str]:
        """A column's cells; all blank if the table lacks it."""
        index = self.columns.get(column)
        return [cells[index] if index is not None and index < len(cells) else "" for _, cells in self.rows]

    def numbers(self, column: str, blank: float | None = None) -> list[float]:
        """A column's values. A blank or n/a cell is an error unless `blank` gives its value, which may be NaN."""
        texts = [text.replace("\N{MINUS SIGN}", "-") for text in self.texts(column)]
        marks = self._decimal_marks(texts)
        numbers = []
        for index, text in enumerate(texts):
            if (match := AMBIGUOUS_NUMBER.fullmatch(text)) and match["mark"] not in marks:
                cause = f'"{text}" may be a fraction or thousands'
                raise self.error(index, column, cause, "Use decimal points and no thousands separators.")
            number = blank if text.lower() in BLANKS else _number(text)
            if number is None or math.isinf(number):
                raise self.error(index, column, f'"{text}" is not a number', "Write one such as 12.5.")
            numbers.append(number)
        return numbers

    def error(self, index: int, column: str, cause: str, remedy: str) -> InputError:
        return InputError(f'{self.path}, row {self.rows[index][0]}, column "{column}": {cause}. {remedy}')

    def _decimal_marks(self, texts: Sequence[str]) -> set[str]:
        """The decimal mark that a column's clear cells use, or else the one that goes with the separator."""
        clear = (text for text in texts if not AMBIGUOUS_NUMBER.fullmatch(text))
        marks = {match[1] for text in clear if (match := re.search(r"([.,])[^.,]*$", text))}
        if len(marks) > 1:
            return set()
        used = {mark for mark in ".," if any(mark in text for text in texts)}
        return marks or ({","} if self.separator == ";" and used == {","} else {"."})


def read_table(
    path: str | os.PathLike[str], required: Mapping[str, Sequence[str]], optional: Mapping[str, Sequence[str]]
) -> Table:
    """Read the table under the first row that heads every required column.

    Both mappings give, for each column, its headings in lower case and in order of preference.
    """
    name, warnings = os.fspath(path), list[str]()
    is_workbook = name.lower().endswith(WORKBOOK_SUFFIXES)
    for text in _sheets(name) if is_workbook else [read_text(path, warnings)]:
        for separator, header, rows in _candidates(name, text, required):
            wanted = _columns(header[1], {**required, **optional})
            if wanted.keys() >= required.keys():  # if not, the separators were inside quotes
                rows = [row for row in rows if row[1] != header[1]]
                table = Table(name, separator, _all_columns(header[1], wanted), rows, warnings)
                _check_shape(table, header, wanted)
                return table

    columns = " and ".join(f'"{column}"' for column in required)
    first_line = text.strip().partition("\n")[0][:80]
    found = f"it starts with {first_line!r}" if first_line else "it is empty"
    raise InputError(f"{name} has no header row with the columns {columns}; {found}. Add or rename them.")


def _sheets(name: str) -> list[str]:
    """Each sheet of a workbook as tab-separated text, with the stored values of its formulas."""
    openpyxl = require("openpyxl", "formats", "Reading a workbook")
    texts = []
    with reading(name), Path(name).open("rb") as file, catch_warnings(action="ignore"):
        try:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                text = io.StringIO()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                for row in sheet.iter_rows(values_only=True):
                    writer.writerow(row)
                    if text.tell() > MAX_TEXT_BYTES:
                        raise ValueError(f"a sheet holds more than {MAX_TEXT_BYTES >> 20} MB of text")
                texts.append(text.getvalue())
        except Exception as error:  # openpyxl passes on whatever zip and XML raise
            raise InputError(f"Cannot read {name} as a workbook: {error}. Save it again, as xlsx or CSV.") from error
    return texts or [""]


def _candidates(name: str, text: str, required: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, Row, list[Row]]]:
    """Each separator and header that might be the table's, with the rows below."""
    declared = SEPARATOR_LINE.match(text)
    lines = text.split("\n")
    for separator in declared[1] if declared else SEPARATORS:
        for skipped, line in enumerate(lines[: MAX_TITLE_ROWS + 1]):
            cells = [cell.strip().strip('"') for cell in line.split(separator)]  # titles may misuse quotes
            if len(_columns(cells, required)) == len(required):
                header, *rows = parse_rows(name, "\n".join(lines[skipped:]), separator, skipped)
                yield separator, header, rows


def parse_rows(name: str, text: str, separator: str, skipped: int) -> Iterator[Row]:
    """The rows that hold anything, without padding or empty cells at the end."""
    # Space after a closing quote is padding, which the strict parser would refuse.
    if separator != " ":
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = skipped
    try:
        for number, padded in enumerate(reader, skipped + 1):
            cells = [cell.strip() for cell in padded]
            while cells and not cells[-1]:
                cells.pop()
            is_comment = number > skipped + 1 and len(cells) == 1 and cells[0].startswith("#")
            if cells and not is_comment:
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{name}, row {number + 1}: {error}. Check that its quotes are paired.") from error


def _heading(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.casefold())


def _columns(cells: Sequence[str], wanted: Mapping[str, Sequence[str]]) -> dict[str, int]:
    headings = [_heading(cell) for cell in cells]
    return {
        column: headings.index(heading)
        for column, choices in wanted.items()
        for heading in reversed(choices)
        if heading in headings
    }


def _all_columns(cells: Sequence[str], wanted: Mapping[str, int]) -> dict[str, int]:
    asked = {index: column for column, index in wanted.items()}
    names = {index: asked.get(index, cell) for index, cell in enumerate(cells) if cell}
    return dict(zip(unique_names(list(names.values()), []), names, strict=True))


def _check_shape(table: Table, header: Row, wanted: Mapping[str, int]) -> None:
    header_number, headings = header[0], [_heading(cell) for cell in header[1]]
    for column, index in wanted.items():
        if headings.count(headings[index]) > 1:
            raise InputError(f'{table.path}, row {header_number}: two columns are "{column}". Rename one.')
    for number, cells in table.rows:
        if len(cells) > len(headings):
            raise InputError(
                f"{table.path}, row {number}, column {len(cells)}: the header has only {len(headings)} "
                f"columns. Add a heading, or put quotes around any value that holds {table.separator!r}."
            )


def _number(text: str) -> float | None:
    if not PLAIN_NUMBER.fullmatch(text):
        if not (match := GROUPED_NUMBER.fullmatch(text)):
            return None
        text = text.replace(match["group"], "")
    return float(text.replace(",", "."))
