"""Undo and redo, for dictionaries that widgets write to."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

MOST_STEPS = 200
State = dict[str, dict[str, Any]]  # several dictionaries, by name


def _copied(state: State) -> State:
    """Without the empty dictionaries within, which a page makes merely by being drawn."""
    return {name: {key: deepcopy(each) for key, each in dict(own).items() if each != {}} for name, own in state.items()}


def _put_back(now: dict[str, Any], earlier: dict[str, Any]) -> None:
    """In place, since the widgets of another tab may hold the dictionaries within."""
    for key in list(now | earlier):
        if isinstance(now.get(key), dict) and isinstance(earlier.get(key, {}), dict):
            now[key].clear()
            now[key].update(deepcopy(earlier.get(key, {})))
        elif key in earlier:
            now[key] = deepcopy(earlier[key])
        else:
            del now[key]


@dataclass
class History:
    states: list[State] = field(default_factory=list)
    at: int = -1  # the place of the present state
    changes: int = 0

    def record(self, state: State) -> None:
        if not self.states:
            self.states, self.at = [_copied(state)], 0
        elif (now := _copied(state)) != self.states[self.at]:
            self.states = [*self.states[: self.at + 1], now][-MOST_STEPS:]
            self.at, self.changes = len(self.states) - 1, self.changes + 1

    def can_move(self, steps: int) -> bool:
        return 0 <= self.at + steps < len(self.states)

    def move(self, state: State, steps: int) -> None:
        """Make `state` what it was so many changes later, or earlier if `steps` is negative."""
        self.record(state)
        if self.can_move(steps):
            self.at, self.changes = self.at + steps, self.changes + 1
            for name, earlier in self.states[self.at].items():
                _put_back(state[name], earlier)
