"""A methods paragraph, written from the settings that a fit really used."""

from collections.abc import Iterator

from bngm_core.analysis.counting import dispersions, is_relative
from bngm_core.analysis.effects import SHARE_RULE, conditions, interactions
from bngm_core.analysis.scenario import treatments
from bngm_core.data.fit import Fit
from bngm_core.export.earlier_methods import earlier_method, earlier_rule
from bngm_core.methods.solver.ensembles import ensemble_kind
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.grid import has_generations
from bngm_core.methods.state_space.link_probability import PRIOR_ERRORS, PRIOR_LINK
from bngm_core.methods.state_space.samples import take_samples
from bngm_core.methods.state_space.support import NEGLIGIBLE, SURE
from bngm_core.methods.state_space.verdicts import LARGE
from bngm_core.runtime.errors import counted, listing
from bngm_core.runtime.installation import __version__
from bngm_core.text.amounts import duration, rate_name
from bngm_core.text.checks import methods_sentences
from bngm_core.text.cultures import culture_methods
from bngm_core.text.support import is_earlier_model, is_untested, model_format

REFERENCES = {
    "Minka 2001": (
        "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. Proceedings of the 17th "
        "Conference on Uncertainty in Artificial Intelligence, 362–369."
    ),
    "Wakefield 2009": (
        "Wakefield, J. (2009). Bayes factors for genome-wide association studies: comparison with P-values. Genetic "
        "Epidemiology 33, 79–86."
    ),
    "Bonnaffé & Coulson 2023": (
        "Bonnaffé, W. & Coulson, T. (2023). Fast fitting of neural ordinary differential equations by Bayesian "
        "neural gradient matching to infer ecological interactions from time series data. Methods in Ecology and "
        "Evolution 14. https://doi.org/10.1111/2041-210X.14121"
    ),
    "Bonnaffé et al. 2021": (
        "Bonnaffé, W., Sheldon, B. C. & Coulson, T. (2021). Neural ordinary differential equations for ecological "
        "and evolutionary time series analysis. Methods in Ecology and Evolution 12, 1301–1315. "
        "https://doi.org/10.1111/2041-210X.13606"
    ),
    "Boussange et al. 2022": (
        "Boussange, V., Vilimelis-Aceituno, P. & Pellissier, L. (2022). Mini-batching ecological data to improve "
        "ecosystem models with machine learning. bioRxiv. https://doi.org/10.1101/2022.07.25.501365"
    ),
    "Friston et al. 2007": (
        "Friston, K., Mattout, J., Trujillo-Barreto, N., Ashburner, J. & Penny, W. (2007). Variational free energy "
        "and the Laplace approximation. NeuroImage 34, 220–234. https://doi.org/10.1016/j.neuroimage.2006.08.035"
    ),
    "Granger 1969": (
        "Granger, C. W. J. (1969). Investigating causal relations by econometric models and cross-spectral methods. "
        "Econometrica 37, 424–438."
    ),
    "Hairston et al. 2005": (
        "Hairston, N. G., Ellner, S. P., Geber, M. A., Yoshida, T. & Fox, J. A. (2005). Rapid evolution and the "
        "convergence of ecological and evolutionary time. Ecology Letters 8, 1114–1127."
    ),
    "Liao et al. 2020": (
        "Liao, C., Xavier, J. B. & Zhu, Z. (2020). Enhanced inference of ecological networks by parameterizing "
        "ensembles of population dynamics models constrained with prior knowledge. BMC Ecology 20, 3."
    ),
    "Schreiber & Schmitz 1996": (
        "Schreiber, T. & Schmitz, A. (1996). Improved surrogate data for nonlinearity tests. Physical Review Letters "
        "77, 635–638."
    ),
    "Sugihara 1994": (
        "Sugihara, G. (1994). Nonlinear forecasting for the classification of natural time series. Philosophical "
        "Transactions of the Royal Society A 348, 477–495."
    ),
    "Sugihara et al. 2012": (
        "Sugihara, G., May, R., Ye, H., Hsieh, C., Deyle, E., Fogarty, M. & Munch, S. (2012). Detecting causality in "
        "complex ecosystems. Science 338, 496–500."
    ),
}
# Changes that only put the file's layout right, and so are no part of an analysis.
CLERICAL = {
    "sorted", "renamed", "letter_case", "filled_down", "decimal_comma", "stray_cells", "unnamed_rows", "nested_clades",
    "samples_without_data",
}  # fmt: skip
BY_INTERVAL = "the 95% interval of its mean effect excluded zero"
# By a note's code: what it counts, and why those were not used.
LEFT_OUT = {
    "surveys_left_out": ("sample", "in which nothing was found, as missed surveys"),
    "empty_samples": ("sample", "with no reads or no effort"),
    "samples_undescribed": ("sample", "with no record of time or origin"),
    "untimed": ("row", "without a time"),
}


def _by_target(fit: Fit, table: str, column: str) -> str:
    rows = fit.table(table)
    rows = rows[rows["chosen"]] if "chosen" in rows else rows
    return listing(
        [f"{value:g} for {name}" for name, value in zip(rows["target"], rows[column], strict=True)], 100, quote=False
    )


def _bngm(fit: Fit) -> str:
    options = fit.options
    chosen = "set by hand" if "cross_validation" not in fit.table_names else "cross-validated on three blocks"
    if "cross_validation" in fit.table_names and bool(options["prior_sd"]):
        chosen += ", except where set by hand"
    units = "a linear unit"
    if options["activation"] != "identity":
        units += f" and ten {options['activation']} units"
    return (
        f"Following Bayesian neural gradient matching (Bonnaffé & Coulson 2023), each series was interpolated by "
        f"{options['interpolation_samples']} sinusoid networks, stopped early by cross-validation"
        + (f" (smoothness {options['smoothness']:+g})" if options["smoothness"] else "")
        + f", and growth was fitted to the interpolations by {options['process_samples']} networks of {units}. "
        f"The prior scale was {chosen} ({_by_target(fit, 'process', 'prior_sd')})."
        + (" The last third of each run was held out for testing." if options["hold_out"] else "")
        + (" Inputs that did not improve the likelihood were dropped." if options["drop_inputs"] else "")
    )


def _stated(fit: Fit) -> Iterator[str]:
    """What the user told the state-space model: delays, changes, surveys, errors and catches."""
    series, sampling = fit.series, fit.series.sampling
    if "lags" in fit.tables:
        longest = fit.tables["lags"].groupby("source", sort=False)["lag"].max()
        delays = listing([f"{name} by up to {duration(series, lag)}" for name, lag in longest.items()], 20, quote=False)
        yield (
            f"Sources could act late ({delays}) through a chain of latent states, and their effects were summed over "
            "all delays."
        )
    if "changes" in fit.tables:
        first, second = conditions(fit).values()
        yield (
            f"Each effect could differ between {first} and {second}, through the product of its source and that "
            "condition, and the difference was tested as a link is."
        )
    if sampling.surveys:
        yield f"Each survey ({listing(sampling.surveys, 20, quote=False)}) had its own catchability and error."
    if sampling.cv is not None:
        yield "The known sampling variances were added to the estimated observation error."
    if sampling.catches is not None:
        yield "Each catch removed its share of the observed density, just after that sample."


def _state_space(fit: Fit) -> str:
    if is_earlier_model(fit):
        return earlier_method(fit)
    series = fit.series
    form = "discrete-time" if fit.growth.step else "continuous-time"
    noise = "observation error" if dispersions(fit) is None else "overdispersion"
    rivals = listing([CONFOUNDERS[name].method for name in fit.table("causes")["cause"].unique()], quote=False)
    sentences = [
        f"Per-capita growth was fitted to the raw observations in a {form} state-space model of log density, with "
        f"process noise and {noise} estimated for each species.",
        "Growth was a sum of straight and curved terms, whose weights had normal priors with hierarchical scales.",
    ]
    if rivals:
        sentences.append(f"The links competed with {rivals}.")
    sentences += _stated(fit)
    sentences.append(
        "The likelihood came from a Kalman filter, linearised about the predictions of a pilot fit. We maximised "
        "Laplace's approximation to the marginal likelihood, and took all estimates and intervals from the approximate "
        "posterior at that maximum, with Student's tails."
    )
    if fit.options["dynamics"] == "automatic" and has_generations(take_samples(series)):
        sentences.append("The marginal likelihood chose between continuous and discrete time.")
    if count := len(fit.table("outliers")):
        sentences.append(f"A separate error variance gave little weight to {counted(count, 'outlying value')}.")
    if any(note.code == "unconverged" for note in fit.notes):
        sentences.append("The fit did not converge, so the series supported no link.")
    return " ".join(sentences)


def _state_space_rule(fit: Fit) -> str:
    links = interactions(fit)
    sentences = [
        "A link's standardised effect was the least-squares slope of fitted growth across the sampled values of its "
        "source. The link was considered supported if it was likelier present than absent, its sign had a probability "
        f"above {SURE:g}, and that slope exceeded {NEGLIGIBLE:g} in size. Its probability came from a Bayes factor "
        f"(Wakefield 2009), for a prior sd of {PRIOR_ERRORS:g} standard errors. The two directions between a pair of "
        "species were judged together, averaging over the connectance of the web; other links had a prior probability "
        f"of {PRIOR_LINK:g}. Intervals used Student's t, with the degrees of freedom reduced for autocorrelation."
    ]
    if links["humped"].any():
        sentences.append(
            "So was a link whose slopes at low and at high values of its source had opposite signs, each with a "
            f"probability of {SURE:g}."
        )
    verdicts = {
        "experiment": "A link was also supported if the target's late log density differed between replicated "
        f"cultures with and without the source (two-sided t test, level {2 * (1 - SURE):.2g}).",
        "ambiguous": "A link was called ambiguous if it was supported without the unobserved confounders, but lost its "
        "support or two thirds of its size with them.",
        "small": f"An effect was called small if its intervals excluded a standardised size of {LARGE:g}.",
    }
    return " ".join(sentences + [text for name, text in verdicts.items() if (links["evidence"] == name).any()])


def _solved(fit: Fit) -> str:
    options = fit.options
    inputs = "log densities" if options.get("log_inputs") else "densities"
    model = {
        "node": f"a network of {options.get('units')} sigmoid units on {inputs} (Bonnaffé et al. 2021)",
        "ode2": "a second-order polynomial of all variables",
        "mechanistic": "given by an expression that we specified"
        + (", with networks of five units for its neural terms" if "neural_terms" in fit.table_names else ""),
    }[fit.method]
    pieces = (
        f"in segments of about {options['segment_length']} samples with their own fitted starts (Boussange et al. 2022)"
        if options["segment_length"]
        else "as one trajectory for each run"
    )
    kind = ensemble_kind(options["ensemble"], fit.method == "node" or "neural_terms" in fit.table_names)
    ensemble = {
        "refit": "refits to perturbed data",
        "laplace": "draws from a Laplace approximation",
        "rejection": "rejection samples around the best fit",
    }[kind]
    error = f"fixed at {options['error_sd']:g} sds" if options["error_sd"] else "estimated"
    prior = (
        f" The weights' prior sd was {options['prior_sd'] or 'set by the evidence'}." if "prior_sd" in options else ""
    )
    return (
        f"Each species' per-capita growth was {model}. The system was solved {pieces} and fitted by least "
        "squares on log "
        f"densities, with the error's sd {error}.{prior} Uncertainty came from {len(fit.growth)} {ensemble}."
    )


def _glv(fit: Fit) -> str:
    options, penalties = fit.options, fit.table("penalties")
    return (
        "A generalised Lotka-Volterra model (Liao et al. 2020) was fitted to the series"
        + (", smoothed by empirical mode decomposition," if options["smooth"] else "")
        + f" by {options['estimator']} regression. Ridge penalties were {penalties.iloc[0, 0]:g} on growth rates and "
        f"{penalties.iloc[0, 1]:g} on effects between "
        f"species{', chosen on held-out samples' if len(penalties) > 1 else ''}. Of "
        f"{options['members']} refits from log-normal perturbations (sd {options['perturbation']:g}), "
        f"{fit.table('members')['kept'][1:].sum()} with an sMAPE of at most {options['cutoff']:g} were kept."
    )


def _smap(fit: Fit) -> str:
    how = "chosen by leaving samples out" if fit.options["locality"] is None else "set by hand"
    return (
        "Per-capita growth between successive samples was fitted by S-map (Sugihara 1994), with a ridge of "
        f"{fit.options['ridge']:g} "
        f"and the locality {how} ({_by_target(fit, 'locality', 'locality')}). Intervals came from "
        f"{len(fit.growth)} wild bootstrap samples."
    )


def _observation(fit: Fit) -> str:
    observation = fit.series.observation
    modelled = dispersions(fit) is not None
    distribution = "negative binomial" if is_earlier_model(fit) else "Poisson log-normal"
    if observation.kind == "density":
        return ""
    if observation.kind == "counts":
        if modelled:
            return f"Counts, zeros included, were taken as {distribution} about density times effort."
        return "Counts were divided by their effort, and analysed as densities."
    if modelled:
        reads = f"Reads, zeros included, were taken as {distribution} about shares of each sample's depth"
        total = ", and the total abundance as a noisy measurement of its own."
    else:
        reads, total = "Reads were turned into shares of each sample's depth", " and multiplied by the total abundance."
    return reads + (". No total was measured, so all growth is relative." if is_relative(fit.series) else total)


def _changes(fit: Fit) -> Iterator[str]:
    for note in fit.all_notes:
        if note.code == "absent_for_a_time":
            names = listing(note.fields["species"], 20, quote=False)
            yield f"Long rows of zeros at the start or end of a run were treated as absence ({names})."
        elif note.code == "detection_limit":
            if dispersions(fit) is None:  # otherwise the zeros were fitted as they are
                censored = fit.method == "refined" and model_format(fit) >= 3
                became = "fitted as censored" if censored else "set to half that limit"
                became = "treated as missing" if note.fields["rule"] == "missing" else became
                limit = "where none was stated, the species' least positive value"
                yield f"Zeros and values below the detection limit ({limit}) were {became}."
        elif note.kind == "changed" and note.code not in CLERICAL:
            yield note.text


def _left_out(fit: Fit) -> list[str]:
    series, sentences = fit.series, []
    for note in fit.all_notes:
        if note.code in LEFT_OUT and (count := note.fields.get("samples", note.fields.get("rows"))):
            noun, reason = LEFT_OUT[note.code]
            count = count if isinstance(count, int) else len(count)
            sentences.append(f"We left out {counted(count, noun)} {reason}.")
        elif note.code == "filter" and note.fields:
            values = listing(note.fields["values"], 20, quote=False)
            sentences.append(f"We used only the samples whose {note.fields['column']} was among {values}.")
    if any(end is not None for end in series.choices.get("window") or ()):
        first, last = (series.clock.text(end) for end in (series.time.min(), series.time.max()))
        sentences.append(f"We used only the part of the record from {first} to {last}.")
    if empty := int((~series.sampled).sum()):
        sentences.append(f"In all, {empty:,} of {counted(len(series.time), 'time')} had no usable sample.")
    return sentences


def _support(fit: Fit) -> str:
    if is_untested(fit):
        return "The links are untested, since the state-space model could not be fitted."
    if fit.method == "refined":
        return earlier_rule(fit) if is_earlier_model(fit) else _state_space_rule(fit)
    rules = {
        "bngm": f"it made up over {SHARE_RULE:.0%} of its target's contributions, which is no test of significance",
        "glv": "one minus the p value of its coefficient, averaged over the ensemble, reached "
        f"{fit.options.get('confidence', 0):g}",
        "mechanistic": f"{BY_INTERVAL}, given the model",
    }
    return f"A link was considered supported if {rules.get(fit.method, BY_INTERVAL)}."


def methods_paragraph(fit: Fit) -> tuple[str, list[str]]:
    """The paragraph, with any checks that were run, and the references that it cites."""
    series = fit.series
    options = fit.options
    treated = treatments(fit.series)
    fitted = {"bngm": _bngm, "refined": _state_space, "glv": _glv, "smap": _smap}.get(fit.method, _solved)(fit)
    drivers = [name for name in series.drivers if name not in treated]
    names = (
        listing(series.targets, quote=False, most=20) if len(series.targets) <= 20 else f"{len(series.targets)} taxa"
    )
    sentences = [
        f"We analysed {counted(int(series.sampled.sum()), 'sample')} of {names}"
        + (f" in {counted(len(series.replicates), 'replicate')}" if series.replicates else "")
        + (f", with {listing(drivers, 100, quote=False)} as external input," if drivers else "")
        + f" using the software BNGM {__version__} (random seed {fit.seed}).",
        (f"Treatments ({listing(treated, 100, quote=False)}) entered as on-off inputs." if treated else ""),
        _observation(fit),
        *_changes(fit),
        fitted,
        (f"We fixed {counted(len(options['forbid']), 'link')} at zero beforehand." if options["forbid"] else ""),
        ("Signs were constrained by prior knowledge." if options.get("signs") else ""),
        f"An effect is the derivative of a species' per-capita {rate_name(series)} (per {series.time_unit}) with "
        "respect to a source, averaged over the record, and a contribution is an effect times the source's rate of "
        "change (Hairston et al. 2005). Standardised effects are in standard deviations of growth for one standard "
        "deviation of the source, on the log scale for species. Intervals are 90%.",
        _support(fit),
        *culture_methods(fit),
        *_left_out(fit),
        *methods_sentences(fit),
    ]
    text = " ".join(filter(None, sentences))
    return text, [reference for key, reference in REFERENCES.items() if key in text]
