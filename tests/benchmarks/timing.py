import statistics
import time


def median_us_per_call(calls, blocks, rounds=40):
    """Times each of `calls` over `blocks`, in turns, so that a busy spell hits all of them alike."""
    times_us = [[] for _ in calls]
    for _ in range(rounds):
        for call, times in zip(calls, times_us, strict=True):
            start_s = time.perf_counter()
            for block in blocks:
                call(block)
            times.append((time.perf_counter() - start_s) / len(blocks) * 1e6)
    return [statistics.median(times) for times in times_us]
