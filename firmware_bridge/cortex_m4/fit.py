"""Whether a model fits the STM32F405: its memory exactly, and its instructions by estimate."""

import math
import re

from brainswitch.core._native import lib
from brainswitch.core.detector.engine import load_program, memory_words
from brainswitch.core.errors import InputError
from brainswitch.core.model import Model
from brainswitch.firmware_bridge.cortex_m4.sources import C_SRC

CORE_HZ = 168_000_000


def arena_words() -> int:
    header = (C_SRC / "firmware/boards/stm32f405/arena.h").read_text(encoding="utf-8")
    return int(re.findall(r"#define BS_ARENA_WORDS +(\d+)", header)[0])


def needed_words(model: Model) -> int:
    """The program and its working memory, which share the arena."""
    program = model.program()
    return len(program) + memory_words(program, lanes=1)


def instructions_per_s(model: Model) -> int:
    """Each stage's cost times how often it runs. The costs are fitted to counts under emulation."""
    program = model.program()
    view = load_program(program)
    h = view.h
    per_input = 40 + (100 if h.decimation > 1 else 0)
    per_decimated = 30 + 45 * h.notches + 12 * h.neighbours + (40 if h.decimation > 1 else 0)
    per_dot_row = 8 + 2 * lib.BS_COLUMNS
    filtering = 100 + per_dot_row * sum(view.group_pairs[0 : view.band_groups]) + 8 * view.window_pairs
    weighing = (240 + 80 * h.log) * view.band_groups + (150 + per_dot_row * 2 * view.band_groups) * view.factor_groups
    mixing = h.bands * (h.mixtures * (40 + 24 * h.channels) + 8 * h.channels) if h.mixtures else 0
    per_hop = 1000 + h.channels * filtering + mixing + (h.channels + h.mixtures) * weighing
    per_hop += h.factors * (16 * h.lags + 6 * h.outputs)
    per_hop += sum(
        8 * head.mix.size + 14 * head.centres_q12.size + 40 * len(head.weights_q16) for head in model.readout.heads
    )
    per_frame = 60 + h.channels * (per_input + per_decimated / h.decimation)
    return int(model.rate * per_frame + per_hop / model.bank.hop_s)


def check_fit(model: Model) -> None:
    """Raise InputError, saying what to reduce, unless the STM32F405 image can run `model`."""
    problems = []
    if (words := needed_words(model)) > (arena := arena_words()):
        problems.append(
            f"It needs {math.ceil(words / 256)} KiB of RAM, and there are {arena // 256}: {_cut(words, arena)}. "
            f"Memory grows with channels, in steps of {lib.BS_ROW}; with bands, the lowest most; and with factors."
        )
    if (instructions := instructions_per_s(model)) > CORE_HZ:
        problems.append(
            f"It needs about {math.ceil(instructions / 1e6)} million instructions a second, and the core has "
            f"{CORE_HZ // 10**6} million cycles: {_cut(instructions, CORE_HZ)}. "
            "Work grows in proportion to channels, and with the sampling rate."
        )
    if problems:
        shape = (
            f"{len(model.channel_names)} channels at {model.rate:g} Hz, {model.bank.bands} bands, "
            f"{model.readout.factors} factors"
        )
        remedy = "Calibrate again with fewer --channels or --factors, or with a --preset of fewer bands."
        raise InputError("\n".join([f"The model ({shape}) does not fit the STM32F405.", *problems, remedy]))


def _cut(needed: int, available: int) -> str:
    return f"cut that by {math.ceil(100 * (1 - available / needed))}% or more"
