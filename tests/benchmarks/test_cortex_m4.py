from brainswitch.firmware_bridge.cortex_m4 import fit
from brainswitch.firmware_bridge.cortex_m4.engine import CortexM4Engine
from brainswitch.firmware_bridge.cortex_m4.processor import STACK_BYTES
from tests.firmware_bridge.cortex_m4.counting import counted_per_s
from tests.models import THESIS, brain_like, random_model


def test_the_thesis_preset_takes_under_half_of_the_core(figure):
    signal = brain_like(10, 1000, 14)
    model = random_model(signal, 1000, THESIS, factors=8, lags=51)
    instructions = counted_per_s(model, signal, hops=25)

    program = model.program()
    engine = CortexM4Engine(program, model.bank.counts_per_uv)
    engine.push(signal)
    cpu = engine.processor
    stack_bytes = len(cpu.core.mem_read(cpu.stack, STACK_BYTES).lstrip(b"\0"))
    figure(
        f"Cortex-M4, emulated: {instructions / 1e6:.1f} million instructions (not cycles) a second, "
        f"{instructions / fit.CORE_HZ:.0%} of 168 MHz; code {cpu.code_bytes} B; program {program.nbytes} B; "
        f"working memory {4 * fit.needed_words(model) - program.nbytes} B; structs {cpu.variable_bytes} B; "
        f"stack {stack_bytes} B"
    )
    assert instructions < fit.CORE_HZ / 2
