"""How values arise from densities. A new kind is a module and an entry here."""

from collections.abc import Callable

from bngm_core.methods.state_space.observations import counts, densities, reads
from bngm_core.methods.state_space.observations.likelihoods import Counts
from bngm_core.series.observation import Kind
from bngm_core.series.series import Series

AS_COUNTS: dict[Kind, Callable[[Series], Counts]] = {
    "density": densities.as_counts,
    "counts": counts.as_counts,
    "reads": reads.as_counts,
}
