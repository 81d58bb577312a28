"""Could a link be chance, does it survive other data and other methods, and does the model forecast?"""

from pages.parts import checking, comparing
from pages.parts.results import require_result
from pages.parts.widgets import sections

result = require_result()
shows = {"Links": checking.show_checks, "Other methods": comparing.show_methods, "Forecast skill": comparing.show_skill}
sections("check", shows | ({"Each replicate": comparing.show_replicates} if result.series.replicates else {}), result)
