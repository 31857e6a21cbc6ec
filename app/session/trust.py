"""Whether the signal can be trusted. Doubt withholds rewards and leaves the decoder alone, so replay stays exact."""

from brainswitch.core.errors import Fault
from brainswitch.core.gaps import GapRule
from brainswitch.drivers.timeline import Block
from brainswitch.session.reasons import Reason


class SignalTrust:
    def __init__(self, rate_hz: float, window_samples: int) -> None:
        self._window_samples, self._gaps = window_samples, GapRule(rate_hz, window_samples)
        self.trusted_from = 0  # a sample
        self._reason: Reason | None = None

    def inhibit(self, from_sample: int, reason: Reason) -> None:
        """Trust no result until a whole window of good signal has followed this sample."""
        if from_sample + self._window_samples > self.trusted_from:
            self.trusted_from, self._reason = from_sample + self._window_samples, reason

    def doubt(self, sample: int) -> Reason | None:
        """Why a result that ends on this sample is not to be trusted."""
        return self._reason if sample < self.trusted_from else None

    def take_gap(self, filler: Block) -> Fault | None:
        """Returns a fault when a spell of heavy loss begins. Single gaps have been reported by then."""
        stop = filler.start + len(filler.counts)
        if not (damage := self._gaps.judge(filler.start, stop)):
            return None
        begins = damage == "heavy-loss" and self.doubt(filler.start) is not Reason.HEAVY_LOSS
        self.inhibit(stop, Reason(damage))
        if not begins:
            return None
        return Fault(
            "heavy-loss",
            f"{self._gaps.lost_share:.0%} of the samples are being lost, in short gaps. Detections earn no reward "
            "meanwhile. Check the link and a radio's range, and that no other program shares the port.",
        )
