import numpy as np
import pytest

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files import missing, read


def table(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "samples.csv"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,C3 (uV),C4 (mV)\n0,1.5,0.002\n0.004,-2,0.004\n", "utf-8"),
        ('sep=;\r\n"Time (s)";C3 [µV];C4_mV\r\n0;1,5;0,002\r\n0,004;-2;0,004\r\n;;\r\n', "utf-8-sig"),
        ("time,C3,C4,Remarks\nms,uV,mV\n0,1.5,0.002,checked\n4,-2,0.004\n", "utf-8"),
        ("Rat 12, day 3\n\n\ttime_ms\tC3 (uV)\tC4 (mV)\n0\t8\t1.5\t2e-3\n1\t12\t-2\t4e-3", "utf-16"),
    ],
)
def test_dialects_give_the_same_recording(tmp_path, text, encoding):
    recording = read(table(tmp_path, text, encoding))
    assert (recording.rate, recording.channel_names) == (250, ["C3", "C4"])
    assert recording.microvolts.tolist() == [[1.5, 2], [-2, 4]]


@pytest.mark.parametrize(("rate", "decimals"), [(256, 3), (512, 2), (2048, 3), (1017.25, 6), (1000, 3)])
def test_rounded_times_give_the_exact_rate(tmp_path, rate, decimals):
    rows = "".join(f"{100 + n / rate:.{decimals}f},{n % 7}\n" for n in range(3000))
    assert read(table(tmp_path, "time,C3\n" + rows)).rate == rate


def test_a_stated_rate_and_unit_stand_in_and_markers_become_events(tmp_path):
    recording = read(table(tmp_path, "C3,marker\n1,0\n2,press\n3,press\n4,\n"), rate=100, unit="mV")
    assert recording.microvolts[:, 0].tolist() == [1000, 2000, 3000, 4000]
    assert recording.events == [Event(0.01, "press")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C3,C4\n1,2\n", "--rate"),
        ("1,2\n3,4\n", "no row of channel names"),
        ("time,C3\n0,1\n0.01,x\n", 'row 3, column "C3"'),
        ("time,C3\n0,1\n0.01,1,5\n", "row 3, column 3"),
        ("time,C3\n0,1\n4,1\n", r"time \(ms\)"),
        (
            "time,C3\n" + "".join(f"{n / 250 + 0.002 * (n // 9) ** 2:.4f},1\n" for n in range(200)),
            "time jumps, and not by whole",
        ),
        ("time (ticks),C3\n0,1\n4,1\n", "unit of time .* is not known"),
    ],
    ids=range(7),
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(table(tmp_path, text))


def test_blank_cells_hold_the_last_value(tmp_path):
    recording = read(table(tmp_path, "t,A,B\n0,1,\n0.01,2,5\n0.02,,NaN\n0.03,4,6\n"))
    assert recording.microvolts.tolist() == [[1, 5], [2, 5], [2, 5], [4, 6]]
    assert recording.events == [Event(0.02, "gap", 0.01)]
    assert "A (1), B (2)" in recording.warnings[-1]


def test_held_values_and_gaps_do_not_depend_on_the_pieces_read(monkeypatch):
    monkeypatch.setattr(missing, "PIECE_VALUES", 2)
    stored = np.array([[np.nan, 1, np.inf, np.nan, np.nan, np.nan, 2, 3, 4, np.nan]]).T
    recording = missing.hold_missing(Recording.from_array(stored, 1))
    assert [recording.read(n, n + 1)[0, 0] for n in range(10)] == [1, 1, 1, 1, 1, 1, 2, 3, 4, 4]
    assert recording.events == [Event(0, "gap", 1), Event(2, "gap", 4), Event(9, "gap", 1)]


@pytest.mark.parametrize(("time", "options"), [("time", {}), ("C4", {"rate": 250})])
def test_a_counter_shows_lost_rows_however_it_is_written_and_whatever_the_times_say(tmp_path, time, options):
    rows = "".join(f"{n / 250},{n + 25 * (n >= 500):.3e},{n % 7}\n" for n in range(900))
    assert read(table(tmp_path, f"{time},Sample Index,C3\n{rows}"), **options).events == [Event(2, "gap", 0.1)]


def test_the_same_code_in_two_columns_gives_two_labels(tmp_path):
    recording = read(table(tmp_path, "C3,marker,trigger\n1,0,0\n2,1,0\n3,0,1\n4,0,2\n"), rate=100)
    assert [event.label for event in recording.events] == ["marker 1", "trigger 1", "2"]
