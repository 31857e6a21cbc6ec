"""Sorting frames by their counters and filling gaps, with no clock."""

import numpy as np
import pytest

from brainswitch.drivers.amplifiers.base import Frames
from brainswitch.drivers.timeline import FILL_VALUES, FrameRun, GapFiller, Sequencer


def frames(indices, channels=1, modulus=256):
    """Each sample holds its index. There are no digital inputs."""
    indices = np.array(indices)
    return Frames(indices[:, None].repeat(channels, axis=1).astype(np.float32), indices % modulus)


def placed(sequencer, *reads):
    """The gap before each run, and the run's samples."""
    return [(run.gap, run.frames.counts[:, 0].tolist()) for read in reads for run in sequencer.feed(read)]


def test_a_read_is_split_only_where_frames_are_missing():
    assert placed(Sequencer(256, 254), frames([254, 255, 256, 257, 260, 261])) == [
        (0, [254, 255, 256, 257]),
        (2, [260, 261]),
    ]


@pytest.mark.parametrize(("following", "runs"), [(13, [(9, [10]), (2, [13, 14])]), (14, [(13, [14, 15])])])
def test_a_lone_frame_after_a_jump_is_kept_only_if_the_next_is_close_behind(following, runs):
    sequencer = Sequencer(256, 0)
    assert placed(sequencer, frames([0]), frames([10])) == [(0, [0])]
    assert placed(sequencer, frames([following, following + 1])) == runs


def test_a_repeat_is_recognised_from_the_first_frames_on():
    sequencer = Sequencer(256, 0)
    assert placed(sequencer, frames([0, 1, 2]), frames([1, 2, 3])) == [(0, [0, 1, 2]), (0, [3])]
    assert sequencer.repeats == 2


def test_a_loss_is_not_taken_for_a_repeat_because_its_value_came_long_ago():
    sequencer = Sequencer(256, 0)
    sequencer.feed(frames(range(100)))
    after_loss = frames([50, 51])._replace(counters=np.array([98, 99]))
    assert (placed(sequencer, after_loss), sequencer.repeats) == ([(254, [50, 51])], 0)


def test_a_gap_before_the_first_frames_holds_the_first_value():
    filler = GapFiller()
    filler.queue.append(FrameRun(3, frames([7, 8])))
    blocks = [(block.start, block.counts[:, 0].tolist(), block.digital, block.filled) for block in filler.take()]
    assert blocks == [(0, [7, 7, 7], None, True), (3, [7, 8], None, False)]


@pytest.mark.parametrize(("channels", "gap"), [(3, FILL_VALUES), (FILL_VALUES + 1, 3)])
def test_a_long_gap_is_filled_exactly_for_any_number_of_channels(channels, gap):
    filler = GapFiller()
    filler.queue += [FrameRun(0, frames([7], channels)), FrameRun(gap, frames([8], channels))]
    _, *filled, last = [block for _ in range(5) for block in filler.take()]
    assert sum(len(block.counts) for block in filled) == filler.lost_samples == gap
    assert max(block.counts.size for block in filled) <= max(FILL_VALUES, channels)
    assert (last.start, last.filled) == (1 + gap, False)
