"""Distilled equations as a model file, which the mechanistic method can fit."""

import json

from bngm_core.methods.mechanistic.expressions import quoted
from bngm_core.result import Result


def model_file(result: Result) -> str:
    """Each coefficient and half-saturation density becomes a parameter that starts at its distilled value."""
    names = [quoted(name) for name in result.series.variables]
    growth, parameters = [], []

    def parameter(name: str, start: float, bound: str = "") -> str:
        while name in result.series.variables:
            name += "_"
        parameters.append(f"{name} = {{ start = {float(f'{start:.4g}')}{bound} }}")
        return name

    for i, equation in enumerate(result._equations, 1):
        parts = [parameter(f"rate{i}", equation.coefficients[0, 0])]
        for k, term in enumerate(equation.terms[1:], 1):
            factor = parameter(f"effect{i}_{k}", equation.coefficients[0, k])
            half = "" if term.saturating is None else parameter(f"half{i}_{k}", term.half, ", min = 0")
            parts.append(f"{factor} * {term.text(names, half)}")
        growth.append(" = ".join(json.dumps(each, ensure_ascii=False) for each in (equation.target, " + ".join(parts))))
    return "\n".join(["[growth]", *growth, "", "[parameters]", *parameters, ""])
