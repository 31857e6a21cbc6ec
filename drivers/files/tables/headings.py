"""What a column's heading means, however it is spelt: "Time (ms)", "time_ms" and "timeMillis" are one heading."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

S_PER_UNIT = {
    spelling: seconds
    for seconds, spellings in [
        (1e-9, "ns nsec nanos nanosecond nanoseconds"),
        (1e-6, "us μs usec usecs μsec micros microsec microsecs microsecond microseconds"),
        (1e-3, "ms msec msecs millis millisec millisecs millisecond milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
    ]
    for spelling in spellings.split()
}
FRAMES, SAMPLES = "frames", "samples"
COUNTED_UNITS = {"frame": FRAMES, "frames": FRAMES, "sample": SAMPLES, "samples": SAMPLES}
CLOCK_PATTERN = re.compile(r"(h+ )?m+ s+( [smf0]+)?|h+ m+")  # as in "time (hh:mm:ss)", which names no unit
RUN_TOGETHER = re.compile(r"^(timestamp|time|onset)(ms|msec|us|sec|secs|seconds)$")
UNIT_IN_PHRASE = re.compile(
    r"^({0}) (?:since|from|after|elapsed)\b"
    r"|\b(?:times?|timestamps?|onsets?) (?:(?:is|are) )?(?:given )?(?:in )?({0})\b"
    r"|\b(?:time ?units?|^units?) (?:(?:is|are) )?({0})$".format("|".join(S_PER_UNIT))
)
CHANNEL_NAMES = {"s", "h", "hr", "min", "ns", "us"}  # alone, these are likelier to be channels than units
TIME_WORDS = {"time", "times", "timestamp", "timestamps", "onset", "onsets"}


class Heading(NamedTuple):
    name: str  # lower-case words with single spaces, without the unit
    unit: str  # a key of S_PER_UNIT, FRAMES, SAMPLES, other text in brackets, or ""


# Each kind of column has groups of names, best first. Two names of one group in one table are ambiguous.
Ranking = Sequence[set[str]]


def _groups(*groups: str) -> Ranking:
    return [set(group.split(", ")) for group in groups]


TIMES = "time, times, t, timestamp, timestamps, time stamp, time stamps, elapsed, elapsed time, time elapsed"
CLOCKS = "datetime, date time, time of day, clock, clock time, mm dd yyyy hh mm ss"  # the last is FED3's
COUNTS = "frame number, frame index, frame idx, sample number, sample index"
SAMPLE_TIME = [*_groups("time", TIMES), {""}]  # the empty name is a heading that is only a unit, such as "seconds"
TARGET_TIME = [*SAMPLE_TIME, *_groups(CLOCKS, COUNTS)]
ONSET = [
    {"onset"},
    *_groups(f"{TIMES}, onsets, onset time, start, start time, begin, begin time, event time, event times"),
    {""},
    *_groups(CLOCKS, f"{COUNTS}, latency"),
]
LABEL = _groups(
    "label",
    "trial type",
    "labels, event, events, event type, event name, event label, behavior, behaviour",
    "description, annotation, type, name, marker, trigger, code, event code, event id, condition, stimulus, action",
    "value",
)
BIDS_LABEL = [*LABEL[:3], {"value"}, *LABEL[3:]]  # BIDS keeps the trigger code there
DURATION = _groups("duration", "dur, durations")
END = _groups("stop, stop time, end, end time")


def parse_heading(cell: str) -> Heading:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=In)(?=[A-Z])", " ", unicodedata.normalize("NFKC", cell[:200])).casefold()
    text = RUN_TOGETHER.sub(r"\1 \2", text)
    if bracketed := re.fullmatch(r"(.*?)[(\[](.*)[)\]]\s*", text):
        return Heading(" ".join(_words(bracketed[1])), _unit_in_brackets(bracketed[2]))
    *words, last = _words(text) or [""]
    if last in COUNTED_UNITS and not words:
        return Heading(f"{last.removesuffix('s')} number", COUNTED_UNITS[last])
    if (name := " ".join([*words, last])) in COUNTS.split(", "):
        return Heading(name, COUNTED_UNITS[words[0]])
    if (unit := _unit(last)) and (words or last not in CHANNEL_NAMES):
        return Heading(" ".join(words).removesuffix(" in"), unit)
    return Heading(name, unit_named_in(name))


def unit_named_in(text: str) -> str:
    """The unit of a phrase such as "ms since start" or "all times are in ms", or else ""."""
    phrase = " ".join(_words(unicodedata.normalize("NFKC", text[:1000]).casefold()))
    found = [match[1] or match[2] or match[3] for match in UNIT_IN_PHRASE.finditer(phrase)]
    return found[0] if len({S_PER_UNIT[unit] for unit in found}) == 1 else ""


def clock_unit(heading: str) -> str:
    """The layout that a heading gives its times, such as "hh:mm" or "mm.ss", or else ""."""
    match = re.search(r"(?<![a-z:.])(h+:m+|m+\.s+)(?![a-z:.])", heading.casefold())
    return "" if match is None else "hh:mm" if ":" in match[1] else "mm.ss"


def rank(cell: str, ranking: Ranking) -> int | None:
    """The number of the group that names this heading, or None."""
    name, unit = parse_heading(cell)
    if not name and unit not in S_PER_UNIT:
        return None
    return next((number for number, names in enumerate(ranking) if name in names), None)


def best_headings(cells: Iterable[str], ranking: Ranking) -> list[str]:
    """The headings of the best group that has any. Of one name in several units, the one in seconds is enough."""
    ranks = {cell: number for cell in cells if (number := rank(cell, ranking)) is not None}
    best = [cell for cell, number in ranks.items() if number == min(ranks.values())]
    if len({parse_heading(cell).name for cell in best}) > 1:
        return best
    plain = [cell for cell in best if not parse_heading(cell).unit]
    return plain or [cell for cell in best if S_PER_UNIT.get(parse_heading(cell).unit) == 1] or best


def mentions_time(cell: str) -> bool:
    """For headings that no ranking lists, such as "lever press time"."""
    return not TIME_WORDS.isdisjoint(parse_heading(cell).name.split())


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)


def _unit_in_brackets(text: str) -> str:
    """Text that names no unit, or a multiple such as "10 ms", stays as it is, to be refused as an unknown unit."""
    if CLOCK_PATTERN.fullmatch(" ".join(words := _words(text))):
        return ""
    return text if any(map(str.isdigit, text)) else next(filter(None, map(_unit, words)), text)


def _unit(word: str) -> str:
    return word if word in S_PER_UNIT else COUNTED_UNITS.get(word, "")
