"""What workers do. Each job leaves one file, named for all that it depends on, so a study can resume."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from brainswitch import __version__
from brainswitch.core.learning.calibration import calibrate
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.model import load_model
from brainswitch.core.replay import replay
from brainswitch.core.scoring import Scores
from brainswitch.core.storage import write_file
from brainswitch.drivers.files import read

RESULT_VERSION = 1


class JobResult(BaseModel):
    version: int = RESULT_VERSION
    scores: Scores | None  # None where there are no events to score against
    cv_f1: float
    warnings: list[str]


@dataclass(frozen=True)
class StudyCalibration:
    recordings: list[Path]
    keywords: dict[str, Any]
    target: Path

    def run(self) -> None:
        calibrate([read(path) for path in self.recordings], **self.keywords).save(self.target, force=True)

    def is_done(self) -> bool:
        try:
            load_model(self.target)
        except (OSError, ValueError):
            return False
        return True


@dataclass(frozen=True)
class ReplayJob:
    model: Path
    recording: Path
    target: Path

    def run(self) -> None:
        model, recording = load_model(self.model), read(self.recording)
        with one_thread():
            scores = replay(model, recording).outcomes[0].scores
        warnings = [*model.notes["warnings"], *recording.warnings]
        result = JobResult(scores=scores, cv_f1=model.notes["cv_f1"], warnings=warnings)
        write_file(self.target, result.model_dump_json().encode(), force=True)

    def is_done(self) -> bool:
        try:
            self.result()
        except (OSError, ValueError):
            return False
        return True

    def result(self) -> JobResult:
        return JobResult.model_validate_json(self.target.read_bytes())


def calibration_job(store: Path, recordings: list[Path], keywords: dict[str, Any]) -> StudyCalibration:
    return StudyCalibration(recordings, keywords, store / f"{_key(keywords, recordings)}.model")


def replay_job(model: Path, recording: Path) -> ReplayJob:
    return ReplayJob(model, recording, model.with_name(f"{_key(model.name, [recording])}.json"))


def _key(settings: object, recordings: list[Path]) -> str:
    inputs = [RESULT_VERSION, __version__, settings, [(str(path), _stamps(path)) for path in recordings]]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:24]


def _stamps(path: Path) -> list[tuple[str, int, int]]:
    try:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]
    except OSError:  # the job will say what is wrong
        return []
