"""A workspace as a saved analysis, and back."""

from dataclasses import fields

from bngm_core.errors import InputError
from bngm_core.export import archive
from bngm_core.methods.registry import METHODS
from bngm_core.result import Result
from pages.parts.dataset import Dataset, Upload
from pages.parts.workspace import Workspace


def saved(space: Workspace, main: Result) -> bytes:
    """Every result, the one on show first, with the files and the settings as they are now."""
    fits = [main._fit, *(each._fit for each in space.results.values() if each is not main)]
    dataset = space.dataset
    if dataset is None or not dataset.files:
        return archive.to_bytes(archive.Analysis(fits))
    files = [(each.name, each.content) for each in (*dataset.files, dataset.driver_file) if each]
    settings = {
        "choices": dataset.choices,
        "options": space.options,
        "origin": dataset.origin,
        "driver_file": bool(dataset.driver_file),
        "current": [name for name in space.results if not space.is_stale(name)],
    }
    return archive.to_bytes(archive.Analysis(fits, files, settings))


def restore(space: Workspace, upload: Upload) -> None:
    analysis = archive.read(upload.open())
    main, settings = analysis.fits[0], analysis.dashboard
    fits = {fit.method: fit for fit in [*filter(None, [main.start]), *reversed(analysis.fits)]}
    fresh = Workspace(space.queue)
    if analysis.files:
        try:
            files = [Upload(*each) for each in analysis.files]
            drivers = files.pop() if settings["driver_file"] else None
            fresh.use(Dataset(files, dict(settings["choices"]), drivers, str(settings["origin"])))
            fresh.options, current = dict(settings["options"]), list(settings["current"])
            # As in a fit's own options, a path in place of a model's text or a table's signs would be opened.
            texts = [fresh.options_for("mechanistic").get("model", "\n"), *fresh.options.get("models", {}).values()]
            if not all("\n" in text for text in texts) or not isinstance(fresh.options.get("signs") or {}, dict):
                raise ValueError
            fresh.series  # noqa: B018  (reads the files, so that bad settings fail here)
        except (KeyError, TypeError, ValueError, AttributeError, IndexError):
            raise InputError(
                "The saved analysis has damaged settings. Open it with `bngm open` to get its tables."
            ) from None
    else:
        series = main.series.columns(main.series.measured)
        fresh.use(
            Dataset(
                [], origin="From a saved analysis. To change how it is read, upload the table itself.", fixed=series
            )
        )
        fresh.options["seed"], current = main.seed, [main.method, "bngm"]
        for spec in fields(METHODS[main.method].options):
            value = main.options[spec.name]
            fresh.store(main.method, spec.name)[spec.name] = list(map(list, value)) if spec.name == "forbid" else value
    assert fresh.dataset
    space.cancel()
    space.use(fresh.dataset)
    space.job, space.options, space.results = None, fresh.options, {name: Result(fit) for name, fit in fits.items()}
    space.stamps, space.view["method"] = {name: space.stamp(name) for name in fits if name in current}, main.method
