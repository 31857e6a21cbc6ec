"""BrainVision files from other programs, read in pieces through MNE."""

from pathlib import Path

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Recording
from brainswitch.drivers.files.channels import unit_scales
from brainswitch.drivers.files.formats.mne_raw import from_raw, header_beside, quiet_mne

VALUE_BYTES = {"short": 2, "int": 4, "single": 4}


def read_brainvision(path: Path, stated_uv_per_unit: float | None) -> Recording:
    """`path` is the header, or the data or marker file beside it."""
    header = header_beside(path, ".vhdr")
    if header is None:
        kinds = "neither a BCI2000 file nor" if path.suffix.lower() == ".dat" else "not"
        raise InputError(f"{path} is {kinds} BrainVision data with {path.stem}.vhdr beside it. Give the .vhdr file.")
    with quiet_mne(header) as mne:
        raw = mne.io.read_raw_brainvision(header)
    warnings: list[str] = []
    sample_bytes = VALUE_BYTES.get(raw.orig_format, 1) * len(raw.ch_names)
    is_binary = isinstance(raw._raw_extras[0]["fmt"], str)
    if is_binary and (spare_bytes := Path(raw.filenames[0]).stat().st_size % sample_bytes):
        warnings.append(f"The data file ends in mid-sample: left out its last {spare_bytes} bytes.")

    # MNE multiplies by "range" for the units that it knows. Undo that, to treat units as in every other format.
    scales = unit_scales(raw.ch_names, [raw._orig_units[name] for name in raw.ch_names], stated_uv_per_unit, warnings)
    uv_per_value = [scale / channel["range"] for scale, channel in zip(scales, raw.info["chs"], strict=True)]
    return from_raw(header, raw, uv_per_value, warnings)
