import math

import pytest

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files import read, text
from brainswitch.drivers.files.tables.events import events_from_table
from brainswitch.drivers.files.tables.table import parse_table
from tests.drivers.files.edf_files import write_edf


def read_events(path, warnings=None):
    recording = events_from_table(path, Recording.from_array([[0.0]], 100))
    (warnings if warnings is not None else []).extend(recording.warnings)
    return recording.events


@pytest.fixture
def table(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "events.csv"
        path.write_bytes(content.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_the_same_however_it_was_saved(table, encoding, newline):
    assert text.read_text(table(f"Größe = 5 €{newline}x{newline}", encoding)) == "Größe = 5 €\nx\n"


def test_one_legacy_byte_does_not_garble_the_utf8_around_it(tmp_path):
    (tmp_path / "a").write_bytes("drück ".encode() + b"\xb5V")
    assert text.read_text(tmp_path / "a") == "drück µV"


def test_binary_and_oversized_files_are_refused(table, monkeypatch):
    with pytest.raises(InputError, match="not plain text"):
        text.read_text(table("PK\3\4\0\0\0\0"))
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 4)
    with pytest.raises(InputError, match="larger than"):
        text.read_text(table("12345"))


@pytest.mark.parametrize(
    "content",
    [
        "onset,label\n1.125,left paw\n2.5,b",
        "onset;label\n1,125;left paw\n2,5;b\n;\n\n",
        "sep=|\nonset|label\n1.125|left paw\n2.5|b\n",
        '"onset","label"\n"1,125","left paw"\n"2,5" , "b" \n',
        'Rat 7, "day" 2\n\n LABEL , Onset (s) ,\n left paw , 1.125 ,\n,,\n# a break\nb,25e-1,\n',
        "onset\tduration\ttrial_type\n1.125\tn/a\tleft paw\n2.5\t0\tb\n",
        'onset  label\n1.125  "left paw"\n2.5    b\n',
    ],
)
def test_every_dialect_gives_the_same_events(table, content):
    assert read_events(table(content)) == [Event(1.125, "left paw"), Event(2.5, "b")]


@pytest.mark.parametrize("number", ["1.234,5", "1,234.5", "1 234,5", "1'234.5"])
def test_thousands_separators_are_read_where_they_are_clear(table, number):
    assert read_events(table(f"onset;label;duration\n{number};a;2")) == [Event(1234.5, "a", 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("onset (ticks),label\n1,a", "unit of time .* is not known"),
        ("onset,label\n", "no events"),
        ('"onset,label"\n"1,a"', "no column of times"),
        ("#,onset,label\n1,soon,a", 'row 2, column "onset"'),
        ("onset,label\n1,a\n\nsoon,b", 'row 4, column "onset": "soon"'),
        ("onset,label\n1e999,a", "not a number"),
        ("onset,label\n,a", 'row 2, column "onset": it is blank'),
        ("onset,label\n1", 'row 2, column "label"'),
        ("onset,label\n1,5,a", "row 2, column 3"),
        ('onset,label\n"1,234",a', "fraction or thousands"),
        ("onset;label\n1.234;a\n2,5;a", "fraction or thousands"),
        ('onset,label\n1,"a\n2,b\n', "row 2.*quotes"),
        ("onset,label,Onset\n1,a,2", '"onset", "Onset".*time=onset'),
        ("onset,label,duration\n1,a,-2", 'column "duration"'),
    ],
)
def test_what_is_unclear_is_refused_by_row_and_column(table, content, message):
    with pytest.raises(InputError, match=message):
        read_events(table(content))


def test_table_replaces_the_events_of_the_recording(table, tmp_path):
    write_edf(path := tmp_path / "a.edf")
    recording = read(path, table("onset,label\n3,b\n1,a\n99,c"))
    assert recording.events == [Event(1, "a"), Event(3, "b")]
    assert "1 of 3 events" in recording.warnings[0]
    with pytest.raises(InputError, match="in seconds"):
        read(path, table("onset,label\n3000,b"))


def test_every_headed_column_is_kept_and_blanks_may_be_nan():
    found = parse_table("a.csv", "Left X;Time (s);y;y\n1,5;0;2;3\n;1;2;3\n", ";", 0)
    assert list(found.headings) == ["Left X", "Time (s)", "y", "y-2"]
    assert found.numbers("Left X", blank=math.nan) == pytest.approx([1.5, math.nan], nan_ok=True)


def test_a_workbook_is_read_from_the_sheet_that_has_the_header(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet()
    for row in [["Rat 3"], [], ["Onset", "Label", "Duration"], [1.125, "нажатие", None], [2, 7, 0.5]]:
        sheet.append(row)
    book.save(tmp_path / "e.xlsx")
    assert read_events(tmp_path / "e.xlsx") == [Event(1.125, "нажатие"), Event(2, "7", 0.5)]
    (tmp_path / "e.xlsx").write_text("onset,label")
    with pytest.raises(InputError, match="as a workbook"):
        read_events(tmp_path / "e.xlsx")


@pytest.mark.parametrize(
    ("label", "encoding"), [("нажатие", "cp1251"), ("レバー", "cp932"), ("按压", "gbk"), ("Größe", "cp1252")]
)
def test_only_a_code_page_that_is_not_western_draws_a_warning(table, label, encoding):
    warnings = []
    read_events(table(f"onset,label\n1,{label}\n", encoding), warnings)
    assert ["line 2 looks like another script" in warning for warning in warnings] == [True] * (encoding != "cp1252")
