"""Spreadsheet workbooks, turned into text so that they are read like every other table."""

import csv
import io
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from brainswitch.core.errors import InputError
from brainswitch.core.extras import require
from brainswitch.drivers.files.errors import reading
from brainswitch.drivers.files.text import MAX_TEXT_BYTES

MAX_CELLS = 2_000_000  # openpyxl reads some 100,000 a second


def is_workbook(name: str) -> bool:
    return name.lower().endswith((".xlsx", ".xlsm"))


def read_sheets(name: str) -> dict[str, str]:
    """Each sheet as tab-separated text, with the stored values of its formulas."""
    openpyxl = require("openpyxl", "formats", "Reading a workbook")
    sheets, cells = {}, 0
    with reading(name), Path(name).open("rb") as file, catch_warnings(action="ignore"):
        try:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                text = io.StringIO()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                for row in sheet.iter_rows():
                    writer.writerow(map(_shown, row))
                    cells += len(row)
                    if text.tell() > MAX_TEXT_BYTES or cells > MAX_CELLS:
                        raise ValueError(f"it holds more than {MAX_CELLS:,} cells or {MAX_TEXT_BYTES >> 20} MB of text")
                sheets[sheet.title] = text.getvalue()
        except Exception as error:  # openpyxl passes on whatever zip and XML raise
            raise InputError(f"Cannot read {name} as a workbook: {error}. Save it again, as xlsx or CSV.") from error
    return sheets or {"": ""}


def _shown(cell: Any) -> object:
    value = cell.value
    if isinstance(value, datetime) and value.year <= 1900:  # a time with no date, stored on the workbook's first day
        value = value.time()
    if isinstance(value, time | timedelta) and "s" not in cell.number_format.lower():
        # A spreadsheet stores a typed 01:05 as hours and minutes. Read what the person typed and sees.
        return str(value).removesuffix(":00")
    return value
