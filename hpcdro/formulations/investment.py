"""The first stage: openings, capacity, every rule on them, and the triggers that they set off."""

from __future__ import annotations

import numpy as np

from hpcdro.formulations.problem import Decision, Problem, level_costs
from hpcdro.model.arrays import Array
from hpcdro.model.planning import carried
from hpcdro.solvers.builder import Model


class Investment:
    """The first stage inside a model, with its cost in the objective.

    `open`, `added` and `usable` (T x S each) and `triggers` (T x N) are the indices of its columns, and
    `binaries` those of `Problem.binaries`.
    """

    def __init__(self, model: Model, problem: Problem) -> None:
        self._model = model
        self._problem = problem
        shape = problem.setup_cost.shape
        self.open = model.binaries(shape, cost=level_costs(problem.setup_cost))
        self.added = model.columns(shape, upper=problem.most_added, cost=problem.capacity_cost)
        # A site never closes, and adds capacity only while it is open.
        model.at_most(0, (1, self.open[:-1]), (-1, self.open[1:]))
        model.at_most(0, (1, self.added), (-problem.most_added, self.open))
        if problem.fixed_cost:
            model.columns((), 1, 1, cost=problem.fixed_cost)
        self._add_site_rules()
        self._add_links()
        self.usable = self._level(problem.existing_output, problem.output)
        thresholds = problem.growth.thresholds
        if thresholds is None:
            self.triggers = self.open
            self.binaries = self.open.ravel()
        else:
            self.triggers = self._threshold_triggers(thresholds)
            self.binaries = np.append(self.open, self.triggers)

    def _put_openings(self, rows: Array, factors: Array) -> None:
        """Add factors (T x S) times open[t] - open[t - 1] to rows (T x S)."""
        self._model.put(rows, self.open, factors)
        self._model.put(rows[1:], self.open[:-1], -factors[1:])

    def _add_site_rules(self) -> None:
        """Add each site's own rules: when it must and may open, its smallest plant, and its cap.

        All are rows, since a search sets the bounds of the binaries as it likes.
        """
        model = self._model
        problem = self._problem
        model.at_most(-1, (-1, self.open[problem.must_open]))
        model.at_most(0, (1, self.open[~problem.may_open]))
        if problem.least_added.any():
            # A smallest plant that is too large only has to bar the opening.
            least = np.minimum(problem.least_added, 2 * problem.most_added + 1)
            self._put_openings(model.at_most(0, (-1, self.added)), least)
        t, i = np.nonzero(problem.room < carried(problem.counted, problem.most_added))
        rows = model.at_most(0, (-problem.room[t, i], self.open[t, i]))
        model.put(rows, self.added[:, i], problem.counted[:, t, i])

    def _add_links(self) -> None:
        """Add the rows that tie the sites together."""
        links = self._problem.links
        for limit, on_opening, on_added in zip(links.limit, links.on_opening, links.on_added, strict=True):
            row = np.full(on_added.shape, self._model.rows((), upper=limit))
            self._put_openings(row, on_opening)
            self._model.put(row, self.added, on_added)

    def _level(self, existing: Array, factors: Array) -> Array:
        """Add and return columns (T x S) that equal what exists, plus the additions times their factors."""
        model = self._model
        level = model.columns(existing.shape, upper=existing + carried(factors, self._problem.most_added))
        rows = model.rows(existing.shape, existing, existing)
        model.put(rows, level)
        model.put(rows, self.added[:, None], -factors)
        return level

    def _threshold_triggers(self, thresholds: Array) -> Array:
        """Add and return a binary for each threshold (T x N), which is on if installed capacity passes it."""
        model = self._model
        problem = self._problem
        installed = self._level(problem.existing, problem.share)
        reach = problem.existing + carried(problem.share, problem.most_added)
        most = np.minimum(reach, problem.most_installed)[..., None]
        passed = model.binaries(thresholds.shape)
        # No threshold beyond reach is passed, and none without those below it.
        model.at_most(0, (1, passed[thresholds > most * (1 + 1e-12)]))
        model.at_most(0, (1, passed[..., 1:]), (-1, passed[..., :-1]))
        # Installed capacity lies between the last threshold passed and the next.
        edges = np.minimum(np.concatenate([thresholds, most], axis=2), most)
        above = model.rows(installed.shape, lower=0)
        below = model.rows(installed.shape, upper=0)
        model.put([above, below], installed)
        model.put(above[..., None], passed, -np.diff(edges[..., :-1], prepend=0))
        model.put(below[..., None], passed, -np.diff(edges))
        model.put(below, self.open, -edges[..., 0])
        # The next two follow for binaries, and tighten the relaxation.
        positive = thresholds > 0
        model.at_most(0, (1, passed[positive]), (-1, self.open[positive.nonzero()[:2]]))
        # Where the threshold falls and nothing retires, a trigger that is on stays on.
        falls = (thresholds[1:] < thresholds[:-1]) & ~problem.retires[..., None]
        model.at_most(0, (1, passed[:-1][falls]), (-1, passed[1:][falls]))
        return passed.reshape(len(passed), -1)

    def start(self, decision: Decision) -> tuple[Array, Array]:
        """Return the binary columns and their values under a decision."""
        return self.binaries, self._problem.binaries(decision)

    def fix(self, decision: Decision) -> None:
        """Fix the binaries to those of a decision."""
        columns, values = self.start(decision)
        self._model.set_column_bounds(columns, values, values)

    def restrict(self, fewest: Array, most: Array) -> None:
        """Keep the triggers between these values."""
        self._model.set_column_bounds(self.triggers, fewest, most)

    def is_whole(self, values: Array) -> bool:
        """True if a solution's binaries are all 0 or 1."""
        binaries = values[self.binaries]
        return bool(np.abs(binaries - binaries.round()).max() < 1e-9)

    def read(self, values: Array) -> Decision:
        """Return a solution's decision, which is within the solver's tolerance of every rule.

        `feasibility.read_decision` keeps them exactly.
        """
        return self._problem.decision(values[self.open], values[self.added], values[self.triggers])
