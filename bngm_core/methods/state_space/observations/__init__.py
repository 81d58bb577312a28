"""How values arise from densities. A new kind is a module and an entry here."""

from collections.abc import Callable

from bngm_core.data.observation import Kind
from bngm_core.data.series import Series
from bngm_core.methods.state_space.observations import counts, densities, reads
from bngm_core.methods.state_space.observations.likelihoods import Counts

AS_COUNTS: dict[Kind, Callable[[Series], Counts]] = {
    "density": densities.as_counts,
    "counts": counts.as_counts,
    "reads": reads.as_counts,
}
