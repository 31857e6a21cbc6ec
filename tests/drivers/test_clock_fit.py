import numpy as np
import pytest

from brainswitch.drivers.clock_fit import ClockFit


def fit_to(device_s, arrival_s):
    fit = ClockFit()
    for pair in zip(device_s.tolist(), arrival_s.tolist(), strict=True):
        fit.observe(*pair)
    return fit


@pytest.mark.parametrize("ppm", [-30_000, -1000, 0, 10, 1000, 30_000])
def test_drift_and_offset_are_found_under_one_sided_jitter(ppm):
    device_s = np.arange(0, 60, 0.01)
    true_s = 5000 + device_s / (1 + ppm / 1e6)
    fit = fit_to(device_s, true_s + np.random.default_rng(1).exponential(0.002, len(true_s)))
    assert fit.drift_ppm == pytest.approx(ppm, abs=3)
    assert fit.to_host_s(device_s[-1]) == pytest.approx(true_s[-1], abs=1e-4)
    assert fit.to_device_s(true_s[-1]) == pytest.approx(device_s[-1], abs=1e-4)


@pytest.mark.parametrize(("stall_at_s", "stall_s", "catch_up"), [(2, 3, 1.39), (10, 8, 1.39), (10, 100, 50)])
def test_a_stall_and_its_backlog_do_not_drag_the_fit(stall_at_s, stall_s, catch_up):
    fit = ClockFit()
    for device_s in np.arange(0, 130, 0.02).tolist():
        backlog_s = stall_at_s + stall_s + (device_s - stall_at_s) / catch_up
        fit.observe(device_s, device_s if device_s < stall_at_s else max(device_s, backlog_s))
        assert fit.to_host_s(device_s) == pytest.approx(device_s, abs=0.001)


def test_a_source_far_faster_than_real_time_is_always_fresh():
    device_s = np.arange(0, 2000, 0.5)
    fit = fit_to(device_s, device_s / 100)
    assert fit.to_host_s(device_s[-1]) == pytest.approx(device_s[-1] / 100)
    assert abs(fit.drift_ppm) < 50_001


def test_a_lasting_step_in_delay_is_taken_up_within_a_minute():
    device_s = np.arange(0, 100, 0.02)
    fit = fit_to(device_s, device_s + 2 * (device_s > 40))
    assert fit.to_host_s(100) == pytest.approx(102)
