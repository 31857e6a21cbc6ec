"""Builds the cohort that the README's figures come from: python -m tests.cohort FOLDER, or `make data`.

The recordings are from the EEG Motor Movement/Imagery Dataset 1.0.0, recorded and annotated by Gerwin Schalk and
colleagues with BCI2000 (Schalk et al., IEEE Trans. Biomed. Eng. 51(6), 2004) and published by PhysioNet (Goldberger
et al., Circulation 101(23), 2000) under the Open Data Commons Attribution Licence 1.0.
"""

import sys
from pathlib import Path

import edfio
from mne.datasets import eegbci

from brainswitch.core.storage import drafting

PEOPLE = range(3, 24, 2)  # taken by number, and not by how well they decode
RUNS = {"move1": 3, "move2": 7, "move3": 11, "imagine1": 4, "imagine2": 8, "imagine3": 12}
CHANNELS = 21  # the first in the files: rows FC, C and CP


def convert(original, target, *, moving):
    """The samples are kept to the bit. In a run of real movements, either hand's cue becomes "move"."""
    edf = edfio.read_edf(original)
    edf.drop_signals(range(CHANNELS, edf.num_signals))
    for signal in edf.signals:
        signal.label = signal.label.strip(".").upper().replace("Z", "z")
    if moving:
        edf.set_annotations([each._replace(text="move") for each in edf.annotations if each.text != "T0"])
    with drafting(target) as draft:
        edf.write(draft)


def build(folder):
    """Files that are already there stay, so a build that was cut short carries on."""
    (downloads := folder / "downloads").mkdir(parents=True, exist_ok=True)
    for person in PEOPLE:
        for name, run in RUNS.items():
            if not (target := folder / f"S{person:03}" / f"{name}.edf").exists():
                (original,) = eegbci.load_data(person, [run], path=downloads, update_path=False, verbose="error")
                convert(original, target, moving=name.startswith("move"))
                print(target)


if __name__ == "__main__":
    try:
        build(Path(sys.argv[1]))
    except OSError as error:
        sys.exit(f"Cannot fetch the cohort from PhysioNet: {error}\nCheck the connection, and run this again.")
