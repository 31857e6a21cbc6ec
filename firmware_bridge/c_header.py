"""A model as a C header, for people who embed the detector in their own device."""

import re
from collections.abc import Iterable

from brainswitch.core._native import lib
from brainswitch.core.detector.engine import load_program, memory_words
from brainswitch.core.errors import InputError
from brainswitch.core.model import Model

WORDS_A_LINE = 8
UNSAFE_BYTE = re.compile(rb"[^\w .+-]")  # could end a string, open a comment or make a trigraph

TEMPLATE = """\
/* A brainswitch model, program version {version}. Generated: do not edit.
 *
 *     static int32_t memory[{NAME}_MEMORY_WORDS];
 *     static bs_model model;
 *     static bs_detector detector;
 *     bs_model_load(&model, {name}_program, {NAME}_PROGRAM_WORDS);
 *     bs_detector_init(&detector, &model, bs_kernel_at(0), memory, {NAME}_MEMORY_WORDS);
 *
 * Both return BS_OK. Then give bs_detector_push frames of microvolts times {NAME}_COUNTS_PER_UV, rounded. */
#ifndef BRAINSWITCH_{NAME}_H
#define BRAINSWITCH_{NAME}_H

#include "bs_detector.h"
#include "kernels/kernels.h"

#define {NAME}_RATE_HZ {rate_hz!r}
#define {NAME}_COUNTS_PER_UV {counts_per_uv!r}
#define {NAME}_CHANNELS {channels}
#define {NAME}_LABELS {label_count}
#define {NAME}_HOP_FRAMES {hop_frames}
#define {NAME}_PROGRAM_WORDS {program_words}
#define {NAME}_MEMORY_WORDS ({fixed_words} + ({pairs} * BS_WIDEST_LANES + BS_ROW - 1) / BS_ROW * BS_ROW)

/* UTF-8. A frame holds the channels in this order; label n is bit n of the detector's `fired`. */
static const char *const {name}_channel_names[{NAME}_CHANNELS] = {{{channel_names}}};
static const char *const {name}_labels[{NAME}_LABELS] = {{{labels}}};

static const int32_t {name}_program[{NAME}_PROGRAM_WORDS] = {{
{program}
}};

#endif
"""


def header(model: Model, name: str) -> str:
    """ASCII C99, whose identifiers begin with `name`."""
    if not re.fullmatch(r"(?!bs(_|$))[a-z][a-z0-9_]{0,39}", name, re.IGNORECASE | re.ASCII):
        raise InputError(
            f'"{name}" cannot begin a C identifier here. Give up to 40 letters, digits and underscores, '
            'with a letter first. The prefix "bs" is the detector\'s own.'
        )
    program = model.program()
    lines = (program[start : start + WORDS_A_LINE] for start in range(0, len(program), WORDS_A_LINE))
    return TEMPLATE.format(
        name=name,
        NAME=name.upper(),
        version=lib.BS_PROGRAM_VERSION,
        rate_hz=float(model.rate),
        counts_per_uv=float(model.bank.counts_per_uv),
        channels=len(model.channel_names),
        label_count=len(model.labels),
        hop_frames=model.bank.hop_samples,
        program_words=len(program),
        fixed_words=memory_words(program, lanes=0),
        pairs=load_program(program).window_pairs,
        channel_names=_strings(model.channel_names),
        labels=_strings(model.labels),
        program="\n".join("    " + " ".join(f"{word}," for word in line.tolist()) for line in lines),
    )


def _strings(texts: Iterable[str]) -> str:
    encoded = (text.encode(errors="replace") for text in texts)
    return ", ".join(f'"{UNSAFE_BYTE.sub(_octal, text).decode()}"' for text in encoded)


def _octal(byte: re.Match[bytes]) -> bytes:
    return b"\\%03o" % ord(byte[0])
