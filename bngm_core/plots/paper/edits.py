"""The labels and the arrangement that the user gives to the figures."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from typing import Any

from bngm_core.plots.paper.lettering import Name, Names
from bngm_core.plots.paper.network.levels import Rows


@dataclass
class Edits:
    names: Names = ()
    # For each neighbourhood, and under None for the whole network.
    rows: dict[str | None, Rows] = field(default_factory=dict)

    def packed(self) -> dict[str, Any]:
        return {"names": list(map(astuple, self.names)), "rows": list(self.rows.items())}

    @classmethod
    def unpacked(cls, saved: Mapping[str, Any]) -> "Edits":
        names = tuple(Name(str(variable), str(text), bool(italic)) for variable, text, italic in saved["names"])
        return cls(names, {focus: tuple(tuple(map(str, row)) for row in rows) for focus, rows in saved["rows"]})

    def rename(self, new: Mapping[str, str]) -> None:
        self.names = tuple(
            Name(new.get(name.variable, name.variable), new.get(name.text, name.text), name.italic)
            for name in self.names
        )
        self.rows = {
            focus and new.get(focus, focus): tuple(tuple(new.get(node, node) for node in row) for row in rows)
            for focus, rows in self.rows.items()
        }
