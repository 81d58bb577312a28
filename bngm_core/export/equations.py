"""Distilled equations as a model file, which the mechanistic method can fit."""

import json
import re

from bngm_core.analysis.equations import distil
from bngm_core.data.fit import Fit
from bngm_core.methods.mechanistic.expressions import quoted


def model_file(fit: Fit) -> str:
    """Each coefficient and half-saturation density becomes a parameter that starts at its distilled value."""
    series = fit.series
    names = [quoted(name) for name in series.variables]
    tags = [re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:24] for name in series.variables]
    growth: list[str] = []
    parameters: dict[str, str] = {}

    def parameter(name: str, start: float, bound: str = "") -> str:
        while name in series.variables or name in parameters:
            name += "_"
        parameters[name] = f"{name} = {{ start = {float(f'{start:.4g}')}{bound} }}"
        return name

    for own, equation in zip(tags, distil(fit), strict=False):
        parts = [parameter(f"rate_{own}", equation.coefficients[0, 0])]
        for term, start in zip(equation.terms[1:], equation.coefficients[0, 1:], strict=True):
            link = f"{'_'.join(tags[k] for k in term.factors)}_on_{own}"
            factor = parameter(f"effect_{link}", start)
            half = "" if term.saturating is None else parameter(f"half_{link}", term.half, ", min = 0")
            parts.append(f"{factor} * {term.text(names, half)}")
        growth.append(" = ".join(json.dumps(each, ensure_ascii=False) for each in (equation.target, " + ".join(parts))))
    return "\n".join(["[growth]", *growth, "", "[parameters]", *parameters.values(), ""])
