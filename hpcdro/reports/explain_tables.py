"""An explanation as findings and tables, for the terminal and the report. Only what is proven is claimed."""

from __future__ import annotations

from typing import Any

from hpcdro.batch.explanations import questions as asked
from hpcdro.batch.explanations.explanation import Explanation
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.model.quantities import Display
from hpcdro.reports import wording
from hpcdro.reports.tables import Finding, Table, listed, period_name, sentences

Row = dict[str, Any]
Part = tuple[str, list[str | Table]]  # a title, and its paragraphs and tables

_PRICES = {
    "capacity_cost": "cost of capacity",
    "production_cost": "cost of production",
    "revenue": "selling price",
    "import_cost": "import price",
    "subsidy": "subsidy",
    "co2_price": "CO2 price",
}
_PLANS = {
    "this": "This plan",
    asked.ROBUST: "The robust plan",
    asked.DETERMINISTIC: "The plan for mean demand",
    asked.NO_DEPENDENCE: "The plan that expects no growth from supply",
}
_ROUNDING = 1e-6  # of the objective; a smaller difference between two bounds is the solver's
_EARNS_LESS = "earns less than\nthe best plan by"
_WHAT_IS_PROVEN = (
    "The ranges of money are proven, and 'at most' may be nothing. Sites and sizes are only those of the "
    "plans found."
)


class ExplanationTables:
    """The answers of one explanation, as text."""

    def __init__(self, instance: Instance, found: Explanation) -> None:
        self._instance = instance
        self._units = instance.units
        self._found = found
        self._period = period_name(found.through)
        self._precision = wording.precision_at(found.gap)
        self._noise = _ROUNDING * abs(found.objective)
        self._discounted = "Earnings are discounted." if Display(instance).discounted else ""
        self._has_later_periods = found.through != instance.periods[-1]

    def parts(self) -> list[Part]:
        """Return all that a terminal shows. The findings come last, where they stay in sight."""
        lines = [f"First step, by {self._period}: {self._step(self._found.first_step)}."]
        lines += [finding.line() for finding in self.findings()]
        if self._discounted:
            lines.append(self._discounted)
        return [*self.details(), ("In short", [*lines])]

    def details(self) -> list[Part]:
        """Return the tables of each question that has an answer."""
        parts = [
            ("How firm the first step is", self._firmness()),
            ("Why these sites", self._sites()),
            ("What else is nearly as good", self._alternatives()),
            ("If demand is low, or high", self._demand()),
            ("What robustness buys", self._robustness()),
        ]
        return [(title, items) for title, items in parts if items]

    def findings(self) -> list[Finding]:
        """Return what the first step gains over waiting, and what could change it."""
        return [self._waiting(), *self._regret(), *self._other_sizes(), *self._low_demand()]

    def notice(self) -> str:
        """Return the warning that some solves are not done, or nothing."""
        if not self._found.unfinished:
            return ""
        counts = wording.tally(list(self._found.unfinished.values()))
        return f"Not all the solves of the explanation are done ({counts}), so some of its ranges are wide."

    def _waiting(self) -> Finding:
        """Return how much less the best plan earns if it must wait."""
        label = "Gain over waiting"
        for row in self._found.alternatives:
            if row["case"] == asked.WAIT and row["extra_most"] is not None:
                figure = self._loss(row["extra_least"], row["extra_most"])
                note = f"Building nothing by {self._period} earns that much less than the best plan."
                if row["extra_least"] <= self._noise:
                    return Finding(label, f"none proven; {figure}", f"{note} Waiting may be as good.")
                return Finding(label, figure, f"{note} The range is proven.")
        return Finding(label, "not known", "The explanation has no other plan that waits.")

    def _regret(self) -> list[Finding]:
        """Return the most that the first step can lose by a change in one price."""
        rows = self._found.prices
        if not rows or any(row["loss_most"] is None for row in rows):
            return []
        most = self._bound(max(row["loss_most"] for row in rows), up=True)
        worst = max(rows, key=lambda row: row["loss_least"])
        proof = "No loss is proven."
        if worst["loss_least"] > self._noise:
            least = self._bound(worst["loss_least"], up=False)
            proof = f"With {_price(worst)} it is proven to earn at least {least} less."
        label = f"If one price moves by {100 * abs(rows[0]['factor'] - 1):.3g}%"
        note = f"Against the best plan for that price. {proof}"
        return [Finding(label, f"this step earns at most {most} less", note)]

    def _other_sizes(self) -> list[Finding]:
        """Return the sizes of the first step at the other prices, and the price that moves it most."""
        rows = self._found.prices
        if not rows:
            return []
        own = self._found.first_step["capacity_added"]
        sizes = [own, *(row["capacity_added"] for row in rows)]
        note = "Of the plans found, so not proven."
        furthest = max(rows, key=lambda row: abs(row["capacity_added"] - own))
        if abs(furthest["capacity_added"] - own) > 0.01 * max(sizes):
            note += f" It changes most with {_price(furthest)}."
        figure = wording.between(self._size(min(sizes)), self._size(max(sizes)))
        return [Finding("First step at other prices", figure, note)]

    def _low_demand(self) -> list[Finding]:
        """Return what the plan earns if every demand is at its lowest."""
        row = self._found.demand[0]
        if row["plan_kept"] is None:
            return []
        note = "With the whole plan kept."
        if self._has_later_periods and row["first_step_kept"] is not None:
            again = self._outcome(row["first_step_kept"])
            note += f" With the rest planned again once that is known, a {again}."
        return [Finding("If demand is at its lowest", self._outcome(row["plan_kept"]), note)]

    def _firmness(self) -> list[str | Table]:
        """Return the plan found for each changed price, and what keeping the first step then loses."""
        rows = self._found.prices
        if not rows:
            return []
        columns = {
            "price": [_price(row) for row in rows],
            f"plan found, by {self._period}": [self._step(row) for row in rows],
            "in all": [self._size(row["total_capacity_added"]) for row in rows],
            f"this step {_EARNS_LESS}": [self._loss(row["loss_least"], row["loss_most"]) for row in rows],
        }
        text = "Each main price is moved alone, and the network is planned again."
        items = self._introduced(f"{text} {_WHAT_IS_PROVEN}", Table.of_columns("Other prices", columns, 2))
        own = self._found.first_step["sites"]
        if own:
            always = [site for site in own if all(site in row["sites"] for row in rows)]
            items.append(f"Sites of this step that all those first steps share: {listed(always) or 'none'}.")
        return items

    def _sites(self) -> list[str | Table]:
        """Return what the best plan loses if a site is banned or delayed."""
        rows = self._found.sites
        if not rows:
            return []
        text = f"A site is worth what the best plan loses without it. {_WHAT_IS_PROVEN}"
        if self._instance.existing_capacity is not None or self._instance.kept is not None:
            text += " At a site that is open already, only new capacity is barred."
        header = ["site", "in its place, in the plan found", "added", _EARNS_LESS]
        banned = [self._site_row(row, "worth", row["capacity_added"]) for row in rows]
        items = self._introduced(text, Table("If a site is banned", header, banned, 2))
        step = self._found.first_step["sites"]
        delayed = [row for row in rows if row["in_first_step"]]
        if delayed and self._has_later_periods:
            cells = [self._site_row(row, "delay", step[row["site"]]) for row in delayed]
            items.append(Table(f"If it waits until after {self._period}", header, cells, 2))
        return items

    def _site_row(self, row: Row, key: str, added: float) -> list[str]:
        """Return the row of a site that is banned (the key "worth") or delayed (the key "delay")."""
        if row[f"{key}_impossible"]:
            return [row["site"], "no plan meets the rules", self._size(added), "-"]
        others = [f"{site} +{self._size(size)}" for site, size in row[f"{key}_replaced_by"].items()]
        loss = self._loss(row[f"{key}_least"], row[f"{key}_most"])
        return [row["site"], ", ".join(others) or "nothing", self._size(added), loss]

    def _alternatives(self) -> list[str | Table]:
        """Return other first steps, with what each costs and how much less it earns."""
        rows = self._found.alternatives
        if not rows:
            return []
        text = f"Each of these first steps is followed by the best plan found for it. {_WHAT_IS_PROVEN}"
        gain = -rows[0]["extra_cost"]
        if gain > self._noise:
            text += f" The first guarantees {self._bound(gain, up=False)} more than this plan does."
        key = "investment"
        heading = "costs"
        if all(row["investment_as_paid"] is not None for row in rows):
            key = "investment_as_paid"
            heading = "costs, as paid"
        elif self._discounted:
            heading = "costs, discounted"
        columns = {
            f"by {self._period}": [self._step(row) for row in rows],
            heading: [wording.money(row[key], self._units, self._precision) for row in rows],
            _EARNS_LESS: [self._loss(row["extra_least"], row["extra_most"]) for row in rows],
        }
        return self._introduced(text, Table.of_columns("Other first steps", columns))

    def _demand(self) -> list[str | Table]:
        """Return what the plan earns at each end of the range of demand."""
        rows = self._found.demand
        if all(row["plan_kept"] is None for row in rows):
            return []
        text = (
            "Here every customer is at one end of its range in all periods, whatever is built. Planning "
            f"again assumes that this is known after {self._period}, so it shows the most that adapting can "
            "bring."
        )
        columns = {
            "demand": [f"at its {row['demand']}est" for row in rows],
            "whole plan kept": [self._outcome(row["plan_kept"]) for row in rows],
            "first step kept,\nthe rest planned again": [
                self._outcome(row["first_step_kept"]) for row in rows
            ],
            "which builds\nin all": [self._size(row["total_capacity_added"]) for row in rows],
        }
        return self._introduced(text, Table.of_columns("Each end of the range", columns))

    def _robustness(self) -> list[str | Table]:
        """Return this plan beside the plans of simpler models, in the worst case and on average."""
        rows = [row for row in self._found.robustness if row["worst_case"] is not None]
        if len(rows) < 2 or rows[0]["plan"] != "this":
            return []
        text = "The mean is over 1,000 samples of normal demand, around each plan's own forecast."
        if not all(row["exact"] for row in rows):
            text += " A worst case here is a proven bound, so a difference is one between bounds."
        columns = {
            "": [_PLANS[row["plan"]] for row in rows],
            f"builds\nby {self._period}": [self._size(row["capacity_added"]) for row in rows],
            "in all": [self._size(row["total_capacity_added"]) for row in rows],
            "worst case": [self._outcome(row["worst_case"]) for row in rows],
            "mean": [self._outcome(row["mean"]) for row in rows],
        }
        margins = [
            [_PLANS[row["plan"]], *(self._margin(row[key] - rows[0][key]) for key in ("worst_case", "mean"))]
            for row in rows[1:]
        ]
        return [
            *self._introduced(text, Table.of_columns("Each plan, kept as it is", columns)),
            Table("What this plan earns beside the others", ["beside", "worst case", "mean"], margins),
        ]

    def _introduced(self, text: str, table: Table) -> list[str | Table]:
        """Return a table under its fixed sentences, which say if earnings are discounted."""
        return [sentences(text, self._discounted), table]

    def _size(self, value: float | None) -> str:
        return "-" if value is None else wording.capacity(value, self._units)

    def _step(self, step: Row) -> str:
        """Return what a first step builds and lays."""
        actions = []
        if step["sites"]:
            actions.append(f"{self._size(step['capacity_added'])} at {listed(list(step['sites']), 4)}")
        if step["pipelines"]:
            actions.append(count(len(step["pipelines"]), "pipeline"))
        return "; ".join(actions) or "nothing"

    def _bound(self, value: float, *, up: bool) -> str:
        """Return a bound on a loss. One within the solver's rounding is zero."""
        if value <= self._noise:
            return "0"
        return wording.money_bound(value, self._units, wording.TWO_FIGURES, up=up)

    def _loss(self, least: float | None, most: float | None) -> str:
        """Return the proven range of a loss, either end of which may be unknown."""
        if least is None or (most is None and least <= self._noise):
            return "not known"
        if most is None:
            return f"at least {self._bound(least, up=False)}"
        if least <= self._noise < most:
            return f"at most {self._bound(most, up=True)}"
        return wording.between(self._bound(least, up=False), self._bound(most, up=True))

    def _outcome(self, cost: float | None) -> str:
        """Return a profit or a net cost, rounded against the planner."""
        if cost is None:
            return "-"
        return f"{wording.kind_of(cost)} of {wording.guarantee(cost, self._units, self._precision)}"

    def _margin(self, gain: float) -> str:
        """Return how much more or less one plan earns than another."""
        if abs(gain) <= self._noise:
            return "the same"
        side = "more" if gain > 0 else "less"
        return f"{wording.money(abs(gain), self._units, wording.TWO_FIGURES)} {side}"


def _price(row: Row) -> str:
    """Return a changed price, as in `selling price -5%`."""
    return f"{_PRICES[row['price']]} {100 * (row['factor'] - 1):+.3g}%"
