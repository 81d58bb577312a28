"""A workspace as a saved analysis, and back."""

from typing import Any

from bngm_core.analysis.checks import suite
from bngm_core.api.result import Result
from bngm_core.data.fit import Fit
from bngm_core.export import archive
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.plots.paper.edits import Edits
from bngm_core.runtime.errors import InputError
from bngm_core.text.support import is_untested
from pages.parts.dataset import Dataset, Upload
from pages.parts.workspace import Workspace


def saved(space: Workspace) -> bytes:
    """Every result, the one on show first, with the files and the settings as they are now."""
    fits = [space.results[name].fit for name in sorted(space.results, key=lambda name: name != space.method)]
    dataset, others = space.dataset, _other_outcomes(space, fits)
    others |= {"method": space.method, "edits": space.edits.packed()}
    if dataset is None or not dataset.files:
        return archive.to_bytes(archive.SavedAnalysis(fits, (), others | {"meals": space.meals}))
    files = [(each.name, each.content) for each in (*dataset.files, dataset.driver_file) if each]
    settings = {
        "choices": dataset.choices,
        "options": space.options,
        "origin": dataset.origin,
        "renames": dataset.renames,
        "accepted": dataset.accepted,
        "driver_file": bool(dataset.driver_file),
        "current": [name for name in space.results if not space.is_stale(name)],
    }
    return archive.to_bytes(archive.SavedAnalysis(fits, files, settings | others))


def _other_outcomes(space: Workspace, fits: list[Fit]) -> dict[str, Any]:
    """The ranking and the replicates' own fits, which are added to `fits`."""
    others: dict[str, Any] = {}
    if space.stamps.get("ranking") == space.ranking_stamp():
        others["ranking"] = archive.pack_table(space.extras["ranking"])
    for method in [name for name in space.results if not space.is_stale("replicates", name)]:
        runs: dict[str, int | str] = {}
        for name, outcome in space.extras["replicates"].items():
            runs[name] = len(fits) if isinstance(outcome, Result) else str(outcome)
            fits += [outcome.fit] if isinstance(outcome, Result) else []
        # As pairs, since a replicate may have any name, even one that the format reserves.
        others["replicates"] = {"method": method, "runs": list(runs.items())}
    return others


def _restore_outcomes(space: Workspace, analysis: archive.SavedAnalysis) -> None:
    settings = analysis.dashboard
    runs = dict(settings["replicates"]["runs"]) if "replicates" in settings else {}
    whole = [fit for k, fit in enumerate(analysis.fits) if k not in runs.values()]
    # A fit that fell back to BNGM stands where the default method's would.
    previews = [whole[0].start.fit] if whole[0].start else []
    fits = {DEFAULT if is_untested(fit) else fit.method: fit for fit in [*previews, *whole[::-1]]}
    space.results = {name: Result(fit) for name, fit in fits.items()}
    current = settings.get("current", [whole[0].method, "bngm"])
    space.stamps = {name: space.stamp(name) for name, fit in fits.items() if {name, fit.method} & set(current)}
    space.choose(next(name for name, fit in fits.items() if fit is whole[0]))
    for name, table in settings.get("skills", {}).items():  # where older files keep them
        suite.keep(space.results[name].fit, forecast_skill=archive.unpack_table(table))
    if "ranking" in settings:
        space.extras["ranking"] = archive.unpack_table(settings["ranking"])
        space.stamps["ranking"] = space.ranking_stamp()
    if runs:
        space.stamps["replicates"] = space.stamp(settings["replicates"]["method"])
        space.extras["replicates"] = {
            name: InputError(each) if isinstance(each, str) else Result(analysis.fits[each])
            for name, each in runs.items()
        }


def _restore_files(space: Workspace, analysis: archive.SavedAnalysis) -> None:
    settings = analysis.dashboard
    files = [Upload(*each) for each in analysis.files]
    drivers = files.pop() if settings["driver_file"] else None
    renames = {old: str(new) for old, new in settings.get("renames", {}).items()}
    accepted = list(map(str, settings.get("accepted", [])))
    space.use(
        Dataset(files, dict(settings["choices"]), drivers, str(settings["origin"]), renames=renames, accepted=accepted)
    )
    space.options = dict(settings["options"])
    # As in a fit's own options, a path in place of a model's text or a table's signs would be opened.
    texts = [space.options_for("mechanistic").get("model", "\n"), *space.options.get("models", {}).values()]
    if not all("\n" in text for text in texts) or not isinstance(space.options.get("signs") or {}, dict):
        raise ValueError
    space.meals  # noqa: B018  (reads the files, so that bad settings fail here)


def _restore_series(space: Workspace, analysis: archive.SavedAnalysis) -> None:
    main = analysis.fits[0]
    origin = "From a saved analysis. To change how it is read, upload the table itself."
    space.use(Dataset([], origin=origin, fixed=main.series.columns(main.series.measured)))
    space.options |= {"seed": main.seed, "meals": [list(pair) for pair in analysis.dashboard.get("meals", [])]}
    for name, value in main.options.items():
        space.store(main.method, name)[name] = list(map(list, value)) if name == "forbid" else value


def restore(space: Workspace, upload: Upload, key: str | None = None) -> None:
    """Build it aside first, so that a damaged file leaves the visitor's work as it was. `key` is where it is kept."""
    analysis, fresh = archive.read(upload.open()), Workspace(space.queue)
    try:
        if analysis.files:
            _restore_files(fresh, analysis)
        else:
            _restore_series(fresh, analysis)
        if analysis.fits:
            _restore_outcomes(fresh, analysis)
        if (method := analysis.dashboard.get("method")) in METHODS:
            fresh.choose(method)
        if "edits" in analysis.dashboard:
            fresh.extras["edits"] = Edits.unpacked(analysis.dashboard["edits"])
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError(
            "The saved analysis has damaged settings. Open it with `bngm open` to get its tables."
        ) from None
    assert fresh.dataset
    fresh.dataset.key = fresh.dataset.key if key is None else key
    space.cancel()
    space.use(fresh.dataset)
    space.job, space.options = None, fresh.options
    space.results, space.extras, space.stamps = fresh.results, fresh.extras, fresh.stamps
