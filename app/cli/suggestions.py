"""Next commands that work as typed: their inputs exist, and their outputs do not."""

from itertools import chain, count
from pathlib import Path

Command = list[object]

USUAL_RIG = Path("rig.toml")


def unused(stem: object, suffix: str = "") -> Path:
    names = chain([f"{stem}{suffix}"], (f"{stem}-{n}{suffix}" for n in count(2)))
    return next(path for path in map(Path, names) if not path.exists())


def beside(path: Path, suffix: str) -> Path:
    named = path if path.name not in ("", "..") else path.resolve()
    return unused(named if named.is_dir() else named.with_suffix(""), suffix)


def next_day() -> Path:
    return next(path for n in count(1) if not (path := Path(f"day{n}")).exists())


def given(**options: object) -> Command:
    """Those options that have a value, so that the next command reads a recording as this one did."""
    return [word for name, value in options.items() if value is not None for word in (f"--{name}", value)]


def default_report(path: Path) -> Path:
    return path / "report.html" if path.is_dir() else Path(f"{path}.html")


def report(path: Path, **options: object) -> Command:
    page = default_report(path)
    return ["report", path, *given(**options, out=beside(page, ".html") if page.exists() else None)]


def set_up(*init_options: str) -> Command:
    return ["check", USUAL_RIG] if USUAL_RIG.exists() else ["init", USUAL_RIG, *init_options]


def try_live(rig: Path, model: Path) -> Command:
    return ["run", rig, model, "--out", next_day(), "--open-loop"]


def rig_behind(session: Path) -> Path | None:
    """The rig file in this folder of which the session holds a copy."""
    from brainswitch.core.errors import InputError
    from brainswitch.drivers.files.text import read_text

    def is_original(path: Path) -> bool:
        try:
            return read_text(path) == read_text(session / USUAL_RIG)
        except InputError:
            return False

    return next(filter(is_original, sorted(Path().glob("*.toml"))), None)
