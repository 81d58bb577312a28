"""Refusing a request before its size can exhaust the memory."""

import numbers
from typing import Any

from bngm_core.runtime.errors import InputError, shown


def more_than(values: Any, most: int) -> bool:
    """Whether there are more items than that, without making them: a range can be of any length."""
    if isinstance(values, range):
        return bool(values[most:])
    if isinstance(values, list | tuple):
        return len(values) > most or any(more_than(each, most) for each in values if isinstance(each, range))
    return bool(getattr(values, "size", 1) > most)


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or value % 1:
        raise InputError(f"{name} is {shown(value)}. Give a whole number from {least:,} to {most:,}.")
    return int(value)
