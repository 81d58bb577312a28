"""Could a link be chance, does it survive other data and other methods, and does the model forecast?"""

from bngm_core.analysis.cultures.design import runs_differ
from pages.parts import checking, comparing, cultures
from pages.parts.results import require_result
from pages.parts.widgets import show_tabs

result = require_result()
shows = {"Links": checking.show_checks, "Other methods": comparing.show_methods, "Forecast skill": comparing.show_skill}
if runs_differ(result.series):
    shows["Can it predict?"] = cultures.show_composition_skill
show_tabs("check", shows | ({"Each replicate": comparing.show_replicates} if result.series.replicates else {}), result)
