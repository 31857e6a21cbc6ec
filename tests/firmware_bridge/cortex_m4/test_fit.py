import pytest

from brainswitch import InputError
from brainswitch.firmware_bridge.cortex_m4 import fit
from brainswitch.firmware_bridge.cortex_m4.image import elf
from brainswitch.firmware_bridge.cortex_m4.processor import Processor
from tests.firmware_bridge.cortex_m4.counting import counted_per_s
from tests.models import SMALL, THESIS, brain_like, random_model


def made(rate_hz, channels, design, factors=8, mixtures=0):
    signal = brain_like(5, rate_hz, channels)
    return random_model(signal, rate_hz, design, factors, lags=51, mixtures=mixtures), signal


def test_the_thesis_preset_fits_on_14_channels():
    model, _ = made(1000, 14, THESIS)
    fit.check_fit(model)
    assert fit.instructions_per_s(model) < fit.CORE_HZ / 2


@pytest.mark.parametrize(
    ("shape", "reason", "not_reason"),
    [((1000, 17, THESIS), "KiB of RAM", "instructions"), ((30_000, 48, SMALL), "instructions a second", "RAM")],
)
def test_a_misfit_is_told_what_to_reduce_and_by_how_much(shape, reason, not_reason):
    with pytest.raises(InputError, match=rf"(?s){reason}.*cut that by \d+%.*fewer --channels") as refusal:
        fit.check_fit(made(*shape)[0])
    assert not_reason not in str(refusal.value)


@pytest.mark.parametrize("shape", [(1000, 14, THESIS), (250, 17, SMALL), (250, 14, SMALL, 8, 3)])
def test_memory_is_known_to_the_word(shape):
    model, cpu = made(*shape)[0], Processor(elf())
    program, words = model.program(), fit.needed_words(model)
    arena = cpu.allocate(4 * words)
    cpu.core.mem_write(arena, program.tobytes())
    assert cpu.call("start", arena, len(program), arena + program.nbytes, words - len(program))
    assert not cpu.call("start", arena, len(program), arena + program.nbytes, words - len(program) - 1)


@pytest.mark.usefixtures("either_compiler")
@pytest.mark.parametrize(
    "shape", [(1000, 14, THESIS), (1000, 14, SMALL), (250, 8, SMALL, 60), (30_000, 4, SMALL), (160, 21, SMALL, 40, 12)]
)
def test_the_estimate_is_near_the_count_and_not_under_it(shape):
    model, signal = made(*shape)
    assert 1 <= fit.instructions_per_s(model) / counted_per_s(model, signal, hops=2) <= 1.4
