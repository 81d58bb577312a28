"""An analysis as a saved file, and back."""

from copy import deepcopy
from typing import Any

from bngm_core.analysis.checks import suite
from bngm_core.api.result import Result
from bngm_core.data.fit import Fit
from bngm_core.export import archive
from bngm_core.export.saved_series import describe_series, rebuild_series
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.plots.paper.network.web import Edits
from bngm_core.runtime.errors import InputError
from bngm_core.text.support import is_untested
from pages.parts.analysis import Analysis, Key
from pages.parts.dataset import Dataset, Upload

FROM_SAVED = "From a saved analysis. To change how it is read, upload the table itself."


def saved(analysis: Analysis) -> bytes:
    """The files, the settings and every outcome. The result on show is the first fit."""
    assert analysis.dataset
    # Copies, since the visitor may go on while another thread writes them.
    now = Analysis(analysis.dataset.copy(), deepcopy(analysis.options), analysis.method, deepcopy(analysis.edits))
    now.outcomes, dataset = dict(analysis.outcomes), now.dataset
    assert dataset
    fits = [now.results[now.method].fit] if now.method in now.results else []

    def place(result: Result) -> int:
        if result.fit not in fits:
            fits.append(result.fit)
        return fits.index(result.fit)

    def packed(outcome: Any) -> dict[str, Any]:
        if isinstance(outcome, Result):
            return {"fit": place(outcome)}
        if isinstance(outcome, dict):  # as pairs, since a replicate may have a name that the format reserves
            return {
                "runs": [(run, place(each) if isinstance(each, Result) else str(each)) for run, each in outcome.items()]
            }
        return {"table": archive.pack_table(outcome)}

    settings = {
        "choices": dataset.choices,
        "origin": dataset.origin,
        "renames": dataset.renames,
        "accepted": dataset.accepted,
        "driver_file": bool(dataset.driver_file),
        "series": dataset.fixed and describe_series(dataset.fixed),
        "options": now.options,
        "method": now.method,
        "edits": now.edits.packed(),
        "outcomes": [
            key._asdict() | {"current": key == now.key(key.name)} | packed(each) for key, each in now.outcomes.items()
        ],
    }
    files = [(each.name, each.content) for each in (*dataset.files, dataset.driver_file) if each]
    return archive.to_bytes(archive.SavedAnalysis(fits, files, settings))


def _dataset(file: archive.SavedAnalysis) -> Dataset:
    settings = file.dashboard
    if "choices" not in settings:  # saved from Python or the command line
        series = file.fits[0].series
        return Dataset([], origin=FROM_SAVED, fixed=series.columns(series.measured))
    files = [Upload(*each) for each in file.files]
    drivers = files.pop() if settings["driver_file"] else None
    dataset = Dataset(files, dict(settings["choices"]), drivers, str(settings["origin"]))
    dataset.fixed = None if files else rebuild_series(settings["series"])
    dataset.renames = {old: str(new) for old, new in settings.get("renames", {}).items()}
    dataset.accepted = list(map(str, settings.get("accepted", [])))
    return dataset


def _restore_options(analysis: Analysis, file: archive.SavedAnalysis) -> None:
    options = analysis.options
    if "options" in file.dashboard:
        options |= file.dashboard["options"]
    else:
        main = file.fits[0]
        options |= {"seed": main.seed, "meals": [list(pair) for pair in file.dashboard.get("meals", [])]}
        for name, value in main.options.items():
            analysis.store(main.method, name)[name] = list(map(list, value)) if name == "forbid" else value
    # Earlier releases imposed any table of signs, and kept the model in the editor apart from the list.
    if "outcomes" not in file.dashboard and options.get("signs"):
        options.setdefault("impose", True)
    if model := options.get("mechanistic", {}).pop("model", None):
        options["editing"] = next((name for name, text in analysis.models.items() if text == model), None)
        if options["editing"] is None:
            analysis.open_model(model)
    # As in a fit's own options, a path in place of a model's text or a table's signs would be opened.
    tables = [options.get("signs") or {}, *analysis.webs.values()]
    if not all("\n" in text for text in analysis.models.values()) or not all(isinstance(each, dict) for each in tables):
        raise ValueError


def _earlier_outcomes(file: archive.SavedAnalysis) -> list[dict[str, Any]]:
    """Those of a file from Python or from an earlier release, as `saved` would list them."""
    settings, listed = file.dashboard, []
    runs = dict(settings.get("replicates", {}).get("runs", []))
    for k, fit in enumerate(file.fits):
        name = _name(fit)
        if k not in runs.values():
            current = bool({name, fit.method} & set(settings.get("current", [name])))
            listed.append({"name": name, "inputs": "unknown", "current": current, "fit": k})
            if name in settings.get("skills", {}):
                suite.keep(fit, forecast_skill=archive.unpack_table(settings["skills"][name]))
    if "ranking" in settings:
        listed.append({"name": "ranking", "current": True, "table": settings["ranking"]})
    if runs:
        listed.append({"name": "replicates", "current": True, "runs": runs.items(), **settings["replicates"]})
    return listed


def _name(fit: Fit) -> str:
    """A fit that fell back to BNGM stands where the default method's would."""
    return DEFAULT if is_untested(fit) else fit.method


def _restore_outcomes(analysis: Analysis, file: archive.SavedAnalysis) -> None:
    settings, results = file.dashboard, list(map(Result, file.fits))
    method = settings.get("method") if settings.get("method") in METHODS or not results else _name(file.fits[0])
    method = method if method in METHODS else DEFAULT
    for each in settings["outcomes"] if "outcomes" in settings else _earlier_outcomes(file):
        if "runs" in each:
            outcome: Any = {run: InputError(k) if isinstance(k, str) else results[k] for run, k in each["runs"]}
        else:
            outcome = results[each["fit"]] if "fit" in each else archive.unpack_table(each["table"])
        # The digest of the same inputs may differ between releases.
        analysis.choose(each.get("method", method))
        key = analysis.key(each["name"])
        analysis.outcomes[key if each["current"] else Key(key.name, str(each["inputs"]))] = outcome
    analysis.choose(method)
    if "options" not in settings and results[0].start:
        analysis.preview_keeper()(results[0].start)


def restore(upload: Upload) -> Analysis:
    file = archive.read(upload.open())
    try:
        analysis = Analysis(_dataset(file))
        _restore_options(analysis, file)
        _restore_outcomes(analysis, file)
        if "edits" in file.dashboard:
            analysis.edits = Edits.unpacked(file.dashboard["edits"])
        analysis.meals  # noqa: B018  (reads the files, so that bad settings fail here)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError(
            "The saved analysis has damaged settings. Open it with `bngm open` to get its tables."
        ) from None
    return analysis
