import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainswitch.core.errors import Fault, InputError
from brainswitch.drivers.acquisition import Acquisition, Block
from brainswitch.drivers.amplifiers.base import EndOfStreamError
from brainswitch.drivers.device import AmplifierIdleError, LinkLostError
from brainswitch.drivers.timeline import FILL_VALUES
from tests.drivers.scripted import ScriptedAmplifier, ScriptedClock

RATE = 250


class Bench:
    def __init__(self, **options):
        self.clock = ScriptedClock()
        self.origin_s = self.clock.time_s
        self.amplifier = ScriptedAmplifier(self.clock, **options)
        self.acquisition = Acquisition(self.amplifier, self.clock)
        self.acquisition.open()
        self.acquisition.start()
        self.news = []

    def poll(self, at_sample):
        self.clock.time_s = self.origin_s + at_sample / RATE
        self.news += self.acquisition.poll()

    def deliver(self, indices, at_sample, counters=None):
        self.amplifier.send(indices, counters)
        self.poll(at_sample)

    def stream(self, start, stop, counter_offset=0):
        for index in range(start, stop):
            self.deliver([index], index, [index + counter_offset])

    def idle(self, start, stop):
        for index in range(start, stop):
            self.poll(index)

    @property
    def faults(self):
        return [item.id for item in self.news if isinstance(item, Fault)]

    @property
    def messages(self):
        return [item.message for item in self.news if isinstance(item, Fault)]

    def sleep_until_woken(self):
        """Returns the seconds since the start."""
        self.clock.time_s = self.acquisition.wake_at_s()
        self.news += self.acquisition.poll()
        return self.clock.time_s - self.origin_s

    def filled(self):
        """The indices that were filled, having checked that every other sample is in its true place."""
        filled, position, last = [], 0, None
        for block in (item for item in self.news if isinstance(item, Block)):
            assert block.start == position
            indices = range(position, position + len(block.counts))
            if block.filled:
                filled += indices
                assert last is None or (block.counts[:, 0] == last).all()
            else:
                assert block.counts[:, 0].tolist() == list(indices)
                last = indices[-1]
            assert (block.digital == block.counts[:, 0] % 2).all()
            position = indices.stop
        assert (position, len(filled)) == (self.acquisition.samples, self.acquisition.lost_samples)
        return filled


@pytest.mark.parametrize("modulus", [256, 2**32, None])
def test_a_clean_stream_passes_at_once_and_a_counter_wrap_is_no_loss(modulus):
    bench = Bench(modulus=modulus)
    for start in range(0, 700, 7):
        bench.deliver(range(start, start + 7), start + 6)
        assert bench.acquisition.samples == start + 7
    assert (bench.filled(), bench.faults) == ([], [])


@pytest.mark.parametrize("lost", [1, 2, 100, 127, 128, 129, 200, 254, 256, 257, 512, 700])
@pytest.mark.parametrize("modulus", [256, 2**32])
def test_a_loss_of_any_length_is_filled_exactly(lost, modulus):
    bench = Bench(modulus=modulus)
    bench.stream(0, 300)
    bench.idle(300, 300 + lost)
    bench.stream(300 + lost, 500 + lost)
    assert bench.filled() == list(range(300, 300 + lost))
    first_fill = next(at for at, item in enumerate(bench.news) if isinstance(item, Block) and item.filled)
    assert bench.news[first_fill - 1].id == ("counter-wrap" if lost >= modulus else "byte-drop")
    assert bench.acquisition.age_s(499 + lost) == pytest.approx(0, abs=1e-6)


def test_a_loss_one_short_of_a_lap_costs_one_more_frame_and_no_shift():
    bench = Bench()
    bench.stream(0, 300)
    bench.stream(555, 700)  # the first of these could as well be a stray frame
    assert (bench.filled(), bench.acquisition.samples) == (list(range(300, 556)), 700)


def test_a_loss_before_the_first_frame_keeps_indices_true():
    bench = Bench(first_counter=0)
    bench.stream(3, 10)
    assert bench.filled() == [0, 1, 2]


def test_a_loss_without_a_counter_is_sized_from_elapsed_time():
    bench = Bench(modulus=None)
    bench.stream(0, 300)
    bench.stream(400, 600)
    assert (bench.filled(), bench.faults) == (list(range(300, 400)), ["counter-wrap"])


@given(st.sets(st.integers(1, 280), max_size=40), st.integers(1, 50))
def test_scattered_losses_never_shift_the_timeline(lost, chunk):
    bench = Bench()
    arriving = [index for index in range(300) if index not in lost]
    for start in range(0, len(arriving), chunk):
        indices = arriving[start : start + chunk]
        bench.deliver(indices, indices[-1])
    assert lost <= set(bench.filled())
    assert bench.acquisition.samples == 300


@pytest.mark.parametrize("chunk", [1, 400])
@pytest.mark.parametrize("repeated", [1, 2, 30, 127])
def test_repeated_frames_are_dropped_and_counted(repeated, chunk):
    bench = Bench()
    bench.stream(0, 260)
    arriving = list(range(260 - repeated, 300))
    for start in range(0, len(arriving), chunk):
        indices = arriving[start : start + chunk]
        bench.deliver(indices, max(259, indices[-1]))
    assert (bench.filled(), bench.faults) == ([], ["byte-duplicate"])
    assert (bench.acquisition.samples, bench.acquisition.repeated_frames) == (300, repeated)


@pytest.mark.parametrize("chunk", [1, 20])
def test_one_corrupt_counter_costs_only_its_frame(chunk):
    for error in range(1, 256):
        bench = Bench()
        counters = [index + error * (index == 10) for index in range(20)]
        for start in range(0, 20, chunk):
            bench.deliver(range(start, start + chunk), start + chunk - 1, counters[start : start + chunk])
        assert (bench.filled(), bench.acquisition.samples) == ([10], 20)


def test_a_timestamp_that_restarts_is_not_taken_for_days_of_loss():
    bench = Bench(modulus=2**32)
    bench.stream(0, 300)
    bench.stream(350, 600, counter_offset=-350)
    assert (bench.filled(), bench.faults) == (list(range(300, 350)), ["counter-wrap"])


@pytest.mark.parametrize("modulus", [256, 2**32, None])
@pytest.mark.parametrize("catch_up", [1.39, 5, 1000])  # the first is a Cyton's line rate
def test_a_backlog_after_a_stall_is_kept_whole_and_known_to_be_stale(modulus, catch_up):
    bench = Bench(modulus=modulus)
    bench.stream(0, 1500)
    bench.idle(1500, 2250)
    assert bench.acquisition.stalled
    for index in range(1500, 5000):
        arrival = max(index, 2250 + (index - 1500) / catch_up)
        bench.deliver([index], arrival)
        assert bench.acquisition.age_s(index) == pytest.approx((arrival - index) / RATE, abs=0.01)
    assert (bench.filled(), bench.faults, bench.acquisition.samples) == ([], ["stall"], 5000)
    assert not bench.acquisition.stalled


def test_laps_lost_to_a_full_buffer_go_after_its_old_frames():
    bench = Bench()
    bench.stream(0, 300)
    bench.deliver(range(300, 420), 1000)
    bench.stream(1000, 1200)
    assert bench.filled() == list(range(420, 1000))


def test_a_stall_is_timed_and_names_bytes_that_do_not_parse():
    bench = Bench()
    bench.stream(0, 10)
    bench.amplifier.skipped_bytes = 900
    bench.clock.time_s = bench.acquisition.wake_at_s()
    (fault,) = bench.acquisition.poll()
    assert fault.id == "stall"
    assert "900 bytes" in fault.message
    assert bench.acquisition.wake_at_s() > bench.clock.time_s


def test_a_bad_link_cannot_flood_the_record():
    bench = Bench()
    for index in range(0, 751, 2):
        bench.deliver([index], index)
    assert bench.filled() == list(range(1, 751, 2))[: bench.acquisition.lost_samples]
    assert bench.acquisition.lost_samples >= 374
    assert bench.faults == ["byte-drop"] * 3
    assert "more times" in [item for item in bench.news if isinstance(item, Fault)][-1].message


@pytest.mark.parametrize("outage", [5, 1000, 200_000])
def test_an_outage_is_filled_in_bounded_pieces_after_reopening(outage):
    bench = Bench(first_counter=0)
    bench.stream(0, 300)
    bench.amplifier.due = LinkLostError("gone")
    with pytest.raises(LinkLostError):
        bench.poll(300)
    bench.acquisition.reopen()
    bench.stream(300 + outage, 500 + outage, counter_offset=-300 - outage)
    assert (bench.filled(), bench.faults) == (list(range(300, 300 + outage)), ["counter-wrap"])
    assert max(item.counts.size for item in bench.news if isinstance(item, Block)) <= FILL_VALUES


def test_a_different_device_is_refused_on_reopening():
    bench = Bench()
    bench.amplifier.info = replace(bench.amplifier.info, rate_hz=500.0)
    with pytest.raises(InputError, match=r"rate_hz was 250\.0 and is 500\.0"):
        bench.acquisition.reopen()
    assert not bench.amplifier.is_open


def test_the_end_of_a_stream_comes_after_all_its_samples():
    bench = Bench()
    bench.stream(0, 300)
    bench.deliver([300, 301], 600)
    bench.amplifier.due = EndOfStreamError()
    bench.poll(601)
    assert bench.acquisition.samples == 302
    bench.amplifier.due = EndOfStreamError()
    with pytest.raises(EndOfStreamError):
        bench.poll(602)


def test_host_times_land_on_the_right_sample_despite_drift_and_bursts():
    bench = Bench()
    jitter = np.random.default_rng(0).exponential(0.5, 5000)
    for start in range(0, 20_000, 4):
        bench.deliver(range(start, start + 4), (start + 3) / 1.001 + min(jitter[start // 4], 3.9))
    assert bench.acquisition.measured_rate_hz == pytest.approx(250.25, abs=0.005)
    assert bench.acquisition.sample_at(bench.origin_s + 19_900 / 250.25) == 19_900


def test_channels_can_be_renamed():
    assert Bench(channel_names=["M1", "S1"]).acquisition.info.channel_names == ("M1", "S1")


@pytest.mark.parametrize("names", [["M1"], ["M1", "M1"], ["M1", " "]])
def test_unusable_channel_names_are_refused_and_the_device_let_go(names):
    clock = ScriptedClock()
    amplifier = ScriptedAmplifier(clock, channel_names=names)
    with pytest.raises(InputError, match="channel_names"):
        Acquisition(amplifier, clock).open()
    assert not amplifier.is_open


def test_a_first_frame_that_comes_alone_is_handed_out_at_once():
    bench = Bench()
    assert (bench.acquisition.stalled, bench.acquisition.sample_at(bench.origin_s + 1)) == (False, 0)
    bench.deliver([0], 50)
    assert bench.acquisition.samples == 1


def test_a_slow_start_is_given_longer_than_a_stall():
    never_started, stopped = Bench(), Bench()
    stopped.deliver([0], 0)
    assert 0.5 < stopped.sleep_until_woken() < 1 < never_started.sleep_until_woken() < 2
    assert never_started.faults == stopped.faults == ["stall"]
    assert "for 0.8 s. Check its power" in stopped.messages[0]


def test_an_amplifier_that_stays_silent_is_set_up_again_in_time():
    bench = Bench()
    bench.deliver([0], 0)
    bench.idle(1, 3 * RATE)  # A backlog may still come.
    with pytest.raises(AmplifierIdleError, match="lost power"):
        bench.idle(3 * RATE, 4 * RATE)


def test_an_amplifier_that_restarts_in_place_is_asked_again_and_again():
    bench, asked_s = Bench(), []
    bench.amplifier.restart_in_place = lambda: asked_s.append(bench.clock.time_s) or True
    for _ in range(20):
        bench.sleep_until_woken()
    assert np.diff(asked_s[:4]) == pytest.approx([2.5] * 3)
    assert bench.faults == ["stall"]


def test_the_rest_of_a_long_gap_is_due_at_once_unless_the_amplifier_is_closed():
    bench = Bench(modulus=2**32)
    bench.stream(0, 10)
    bench.deliver([100_000, 100_001], 100_001)
    assert bench.acquisition.wake_at_s() == bench.clock.time_s
    bench.acquisition.close()
    assert bench.acquisition.wake_at_s() == math.inf


def test_a_second_outage_before_the_first_is_sized_shifts_nothing_after_it():
    bench = Bench(first_counter=0)
    bench.stream(0, 300)
    bench.acquisition.reopen()
    bench.stream(400, 410, counter_offset=-400)
    bench.idle(410, 666)  # A whole lap is lost, so the counter shows nothing.
    bench.stream(666, 800, counter_offset=-400)
    assert (bench.acquisition.samples, bench.acquisition.lost_samples) == (800, 100 + 256)
    assert (bench.news[-1].start, bench.news[-1].counts[0, 0]) == (799, 799)


def test_a_timestamp_that_restarts_with_nothing_lost_leaves_no_gap():
    bench = Bench(modulus=2**32)
    bench.stream(0, 300)
    bench.stream(300, 400, counter_offset=-300)
    assert (bench.filled(), bench.acquisition.samples) == ([], 400)


@pytest.mark.parametrize(("late_samples", "handed_out"), [(120, 301), (136, 300)])
def test_a_late_frame_is_held_only_if_a_lost_lap_could_explain_it(late_samples, handed_out):
    bench = Bench()
    bench.stream(0, 300)
    bench.deliver([300], 300 + late_samples)
    assert bench.acquisition.samples == handed_out


def test_a_lost_lap_is_sized_exactly_although_the_link_comes_back_slower():
    bench = Bench()
    bench.stream(0, 300)
    for index in range(556, 700):
        bench.deliver([index], index + 10)
    assert bench.filled() == list(range(300, 556))


def test_an_odd_loss_without_a_counter_is_sized_to_the_sample():
    bench = Bench(modulus=None)
    bench.stream(0, 300)
    bench.stream(401, 500)
    assert bench.filled() == list(range(300, 401))
    assert "Lost about 101 samples (0.404 s)" in bench.messages[0]


def test_skipped_bytes_size_each_loss_where_frames_have_no_counter():
    bench = Bench(modulus=None, stream={"frame_bytes": 10})
    bench.stream(0, 10)
    for start, skipped_bytes in (11, 9), (23, 21), (31, 10):
        bench.amplifier.skipped_bytes += skipped_bytes
        bench.stream(start, start // 10 * 10 + 10)
    assert (bench.filled(), bench.faults) == ([10, 20, 21, 22, 30], ["byte-drop"])


def test_a_stream_that_starts_in_mid_frame_has_lost_nothing_by_it():
    bench = Bench(modulus=None, stream={"frame_bytes": 10})
    bench.amplifier.skipped_bytes += 4
    bench.stream(0, 10)
    bench.acquisition.reopen()
    bench.amplifier.skipped_bytes += 4
    bench.stream(10, 100)
    assert (bench.filled(), bench.faults, bench.acquisition.samples) == ([], [], 100)


def test_stray_bytes_between_whole_frames_are_reported_once_and_not_blamed_for_a_later_stall():
    bench = Bench()
    bench.stream(0, 10)
    bench.amplifier.skipped_bytes += 7
    bench.stream(10, 20)
    bench.sleep_until_woken()
    assert (bench.filled(), bench.faults) == ([], ["byte-corrupt", "stall"])
    assert "7 stray bytes" in bench.messages[0]
    assert "bytes" not in bench.messages[1]


def test_faults_that_were_held_back_are_counted_in_the_next_report():
    bench = Bench()
    for start in 0, 11, 21, 31, 41:
        bench.stream(start, start // 10 * 10 + 10)
    bench.stream(50, 300)
    bench.stream(302, 310)
    first, second = bench.messages
    assert "more times" not in first
    assert re.match(r"Lost 2 samples \(0\.008 s\).* 3 more times", second)


def test_separate_repeats_add_up():
    bench = Bench()
    for indices in range(10), range(8, 20), range(17, 30):
        bench.deliver(indices, indices[-1])
    assert (bench.filled(), bench.acquisition.repeated_frames) == ([], 5)
    assert "2 frames" in bench.messages[0]


def test_a_link_that_delivers_in_clumps_is_reported_and_loses_nothing():
    bench = Bench()
    for start in range(0, 1000, 50):
        bench.deliver(range(start, start + 50), start + 49)
    assert (bench.filled(), bench.faults) == ([], ["usb-burst"])
    assert "200 ms apart" in bench.messages[0]


def test_a_host_time_allows_for_the_amplifiers_known_delay():
    bench = Bench(stream={"least_delay_s": 0.04})
    assert bench.acquisition.taken_s(60) == math.inf
    bench.stream(0, 100)
    assert bench.acquisition.taken_s(60) == pytest.approx(bench.origin_s + 50 / RATE)
    assert bench.acquisition.sample_at(bench.origin_s + 50 / RATE) == 60
    assert bench.acquisition.sample_at(bench.origin_s - 1) == 0


def test_a_source_that_is_meant_to_run_slowly_is_not_late():
    bench = Bench(modulus=None, stream={"pace": 0.5})
    for index in range(100):
        bench.deliver([index], 2 * index)
    assert bench.acquisition.age_s(99) == pytest.approx(0, abs=1e-6)
    assert bench.acquisition.sample_at(bench.origin_s + 100 / RATE) == 50
