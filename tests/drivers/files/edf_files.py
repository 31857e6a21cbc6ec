"""Small EDF and BDF files written by edfio, and ways to damage them."""

import edfio
import numpy as np

FIELD_BYTES = {"label": 16, "transducer": 80, "unit": 8, "pmin": 8, "pmax": 8, "dmin": 8, "dmax": 8}
SECONDS = 4


def write_edf(path, rates=(100, 100, 100), annotations=((1.25, 0.5, "press"),), record_s=1, status=None):
    """Return each channel's microvolts as edfio quantised them."""
    is_bdf = path.suffix.lower() == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    noise = np.random.default_rng(1)
    signals = [
        signal(
            noise.uniform(-90, 110, SECONDS * rate),
            rate,
            label=f"C{number}",
            physical_dimension="uV",
            physical_range=(-100, 120),
        )
        for number, rate in enumerate(rates, 1)
    ]
    microvolts = [signal.data for signal in signals]
    if status is not None:
        whole = (-(1 << 23), (1 << 23) - 1) if is_bdf else (-32768, 32767)
        rate = len(status) / SECONDS
        signals.append(signal(status, rate, label="Status", physical_range=whole, digital_range=whole))
    annotations = [edfio.EdfAnnotation(*annotation) for annotation in annotations] or None
    file(signals, annotations=annotations, data_record_duration=record_s).write(path)
    return microvolts


def patch(path, position, content):
    data = bytearray(path.read_bytes())
    data[position : position + len(content)] = content
    path.write_bytes(data)


def patch_field(path, field, channel, content):
    count = int(path.read_bytes()[252:256])
    widths = list(FIELD_BYTES.values())[: list(FIELD_BYTES).index(field)]
    patch(path, 256 + count * sum(widths) + channel * FIELD_BYTES[field], content.ljust(FIELD_BYTES[field]))


def substitute(path, old, new):
    assert len(old) == len(new)
    patch(path, path.read_bytes().index(old), new)
