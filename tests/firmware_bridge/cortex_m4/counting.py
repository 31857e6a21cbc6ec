"""Counts the instructions that the emulated Cortex-M4 executes."""

from collections import Counter

import unicorn

from brainswitch.firmware_bridge.cortex_m4.engine import CortexM4Engine


def counted_per_s(model, signal, hops):
    """Exact for the first `hops` hops. An instruction that its IT block skips counts too."""
    engine, runs = CortexM4Engine(model.program(), model.bank.counts_per_uv), Counter()
    core = engine.processor.core

    def on_block(_core, address, size, _data):
        runs[address, size] += 1

    core.hook_add(unicorn.UC_HOOK_BLOCK, on_block)
    core.ctl_flush_tb()  # code translated before the hook would not call it
    assert engine.push(signal[: hops * model.bank.hop_samples]) == hops
    total = sum(count * _instructions_in(core.mem_read(*block)) for block, count in runs.items())
    return total / (hops * model.bank.hop_s)


def _instructions_in(thumb):
    count = at = 0
    while at < len(thumb):
        at += 4 if thumb[at + 1] >= 0xE8 else 2
        count += 1
    return count
