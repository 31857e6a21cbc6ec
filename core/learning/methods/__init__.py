"""The ways of finding rank-one filters. `npls.py` is the core that the others build on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from brainswitch.core.learning.epochs import Epochs, Learner
from brainswitch.core.learning.methods.iterative import fit_inpls
from brainswitch.core.learning.methods.npls import fit_npls
from brainswitch.core.learning.methods.parafac import Parafac
from brainswitch.core.learning.methods.recursive import fit_rnpls
from brainswitch.core.learning.methods.sparse import l1_learners


@dataclass(frozen=True)
class Method:
    learners: Callable[[Epochs], list[Learner]]  # for one view; cross-validation chooses among them
    selects_electrodes: bool = False


METHODS = {
    "npls": Method(lambda epochs: [partial(fit_npls, epochs)]),
    "inpls": Method(lambda epochs: [partial(fit_inpls, epochs)]),
    "rnpls": Method(lambda epochs: [partial(fit_rnpls, epochs)]),
    "l1": Method(l1_learners, selects_electrodes=True),
    "parafac": Method(lambda epochs: [Parafac(epochs).fit]),
}
