"""Tables as spreadsheets save them and people type them. What is ambiguous is refused, by row and column."""

import csv
import io
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from brainswitch.core.errors import InputError
from brainswitch.drivers.files.text import read_text

SEPARATORS = "\t;,| "  # in the order tried
MAX_TITLE_ROWS = 50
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
    columns: dict[str, int]
    rows: list[Row]

    def texts(self, column: str) -> list[str]:
        """A column's cells; all blank if the table lacks it."""
        index = self.columns.get(column)
        return [cells[index] if index is not None and index < len(cells) else "" for _, cells in self.rows]

    def numbers(self, column: str, blank: float | None = None) -> list[float]:
        """A column's values. A blank or n/a cell is an error unless `blank` gives its value."""
        texts = [text.replace("\N{MINUS SIGN}", "-") for text in self.texts(column)]
        marks = self._decimal_marks(texts)
        numbers = []
        for index, text in enumerate(texts):
            if (match := AMBIGUOUS_NUMBER.fullmatch(text)) and match["mark"] not in marks:
                cause = f'"{text}" may be a fraction or thousands'
                raise self.error(index, column, cause, "Use decimal points and no thousands separators.")
            number = blank if text.lower() in BLANKS else _number(text)
            if number is None or not math.isfinite(number):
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
    name, text = os.fspath(path), read_text(path)
    declared = SEPARATOR_LINE.match(text)
    lines = text.split("\n")
    for separator in declared[1] if declared else SEPARATORS:
        for skipped, line in enumerate(lines[: MAX_TITLE_ROWS + 1]):
            cells = [cell.strip().strip('"') for cell in line.split(separator)]  # titles may misuse quotes
            if len(_columns(cells, required)) == len(required):
                header, *rows = _rows(name, "\n".join(lines[skipped:]), separator, skipped)
                columns = _columns(header[1], {**required, **optional})
                if not columns.keys() >= required.keys():  # the separators were inside quotes
                    continue
                table = Table(name, separator, columns, [row for row in rows if row[1] != header[1]])
                _check_shape(table, header)
                return table

    wanted = " and ".join(f'"{column}"' for column in required)
    first_line = text.strip().partition("\n")[0][:80]
    found = f"it starts with {first_line!r}" if first_line else "it is empty"
    raise InputError(f"{name} has no header row with the columns {wanted}; {found}. Add or rename them.")


def _rows(name: str, text: str, separator: str, skipped: int) -> Iterator[Row]:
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


def _check_shape(table: Table, header: Row) -> None:
    header_number, headings = header[0], [_heading(cell) for cell in header[1]]
    for column, index in table.columns.items():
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
