"""How values arise from densities. A new kind is a module and an entry here."""

from bngm_core.methods.refined.observations import counts, densities, reads
from bngm_core.methods.refined.observations.observer import Observer
from bngm_core.series.observation import Kind

OBSERVERS: dict[Kind, Observer] = {"density": densities.OBSERVER, "counts": counts.OBSERVER, "reads": reads.OBSERVER}
