"""The table of samples of MDSINE, in which "measurementid" is the time, and that of MDSINE2."""

from bngm_core.reading.layout.table import Table
from bngm_core.reading.records.schemes.scheme import Scheme


def recognise(table: Table) -> Scheme | None:
    time, subject = table.find("measurementid", "time"), table.find("subjectID", "subject")
    if not (time and subject and time in table.joined and time in table.numeric):
        return None
    if time.lower() == "time":  # other tables have these two names as well
        return None if table.cells.duplicated([time, subject]).mean() > 0.2 else Scheme("", {"replicate": subject})
    included = table.find("isIncluded")
    where = {included: "1"} if included and (table.numbers(included).values == 0).any() else {}
    unused = tuple(filter(None, map(table.find, ("isIncluded", "exptblock", "intv"))))
    return Scheme("MDSINE", {"time": time, "replicate": subject}, where, unused)
