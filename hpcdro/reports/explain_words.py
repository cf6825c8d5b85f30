"""An explanation in sentences and tables, for the terminal and the report. Only what is proven is claimed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hpcdro.analysis.display import Display
from hpcdro.batch.explanations import questions as asked
from hpcdro.batch.explanations.explanation import Explanation
from hpcdro.model.formats import count
from hpcdro.model.instance import Instance
from hpcdro.reports.batch_words import state
from hpcdro.reports.tables import Table, listed, period_name
from hpcdro.reports.wording import brief, capitalised, guarantee, kind_of, outwards, rounded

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
    "this": "this plan",
    asked.ROBUST: "the robust plan",
    asked.DETERMINISTIC: "the plan for mean demand",
    asked.NO_DEPENDENCE: "the plan that expects no growth from supply",
}
_ROUNDING = 1e-6  # of the objective; a smaller difference between two bounds is the solver's


class Told:
    def __init__(self, instance: Instance, found: Explanation) -> None:
        self._instance, self._found, self._period = instance, found, period_name(found.through)
        self._noise = _ROUNDING * abs(found.objective)
        self._discounted = " Money is discounted." * Display(instance).discounted
        self._is_last = found.through == instance.periods[-1]

    def parts(self) -> list[Part]:
        parts = [
            ("How firm the first step is", self._firmness()),
            ("Why these sites", self._sites()),
            ("What else is nearly as good", self._alternatives()),
            ("If demand is low, or high", self._demand()),
            ("What robustness buys", self._robustness()),
        ]
        return [(title, items) for title, each in parts if (items := [*filter(None, each)])]

    def notice(self) -> str:
        if not (left := self._found.unfinished):
            return ""
        states = [*left.values()]
        counts = "; ".join(f"{states.count(each)} {state(each)}" for each in dict.fromkeys(states))
        return f"Not all the solves of the explanation are done ({counts}), so some of its ranges are wide."

    def headline(self) -> str:
        """For the head of the report."""
        return " ".join(filter(None, (self._range(), self._regret(), self._waiting(), self._if_low())))

    def _size(self, value: float) -> str:
        units = self._instance.units
        return brief(value, units.capacity_scale, units.capacity or "units")

    def _sizes(self, values: list[float]) -> str:
        return " to ".join(dict.fromkeys(map(self._size, (min(values), max(values)))))

    def _bound(self, value: float, *, up: bool) -> str:
        return outwards(self._instance, value if value > self._noise else 0.0, up=up)

    def _span(self, least: float | None, most: float | None) -> str:
        if least is None:
            return "not known"
        if most is None:
            return f"at least {self._bound(least, up=False)}" if least > self._noise else "not known"
        if least <= self._noise < most:
            return f"at most {self._bound(most, up=True)}"
        return " to ".join(dict.fromkeys((self._bound(least, up=False), self._bound(most, up=True))))

    def _outcome(self, cost: float | None) -> str:
        """Rounded against the planner."""
        return (
            "-" if cost is None else f"{kind_of(cost)} of {guarantee(self._instance, cost, self._found.gap)}"
        )

    def _step(self, step: Row) -> str:
        sites, lines = list(step["sites"]), len(step["pipelines"])
        acts = [f"{self._size(step['capacity_added'])} at {listed(sites, 4)}"] * bool(sites)
        return "; ".join(acts + [count(lines, "pipeline")] * bool(lines)) or "nothing"

    def _places(self, sizes: dict[str, float]) -> str:
        return ", ".join(f"{site} +{self._size(size)}" for site, size in sizes.items()) or "nothing"

    def _range(self) -> str:
        if not (rows := self._found.prices):
            return ""
        sizes = [row["capacity_added"] for row in (self._found.first_step, *rows)]
        change = f"{100 * abs(rows[0]['factor'] - 1):.3g}%"
        return (
            f"If any one main price moves by {change} either way, the plans found build "
            f"{self._sizes(sizes)} by {self._period}."
        )

    def _regret(self) -> str:
        rows = self._found.prices
        if not rows or any(row["loss_most"] is None for row in rows):
            return ""
        most = self._bound(max(row["loss_most"] for row in rows), up=True)
        text = f"To have taken this step then costs at most {most} against the best plan for that price"
        if (worst := max(rows, key=lambda row: row["loss_least"]))["loss_least"] <= self._noise:
            return f"{text}, and no loss is proven."
        side = "higher" if worst["factor"] > 1 else "lower"
        least = self._bound(worst["loss_least"], up=False)
        return f"{text}, and at least {least} with a {side} {_PRICES[worst['price']]}."

    def _waiting(self) -> str:
        for row in self._found.alternatives:
            if row["case"] == asked.WAIT and row["extra_most"] is not None:
                doubt = ", and is not proven to cost anything" * (row["extra_least"] <= self._noise)
                cost = self._span(row["extra_least"], row["extra_most"])
                return f"To build nothing by {self._period} costs {cost}{doubt}."
        return ""

    def _if_low(self) -> str:
        row = self._found.demand[0]
        if row["plan_kept"] is None or row["first_step_kept"] is None:
            return ""
        text = f"If demand is at its lowest, the whole plan gives a {self._outcome(row['plan_kept'])}"
        if self._is_last:
            return f"{text}."
        again = self._outcome(row["first_step_kept"])
        return f"{text}; this step, with the rest planned again once that is known, a {again}."

    def _firmness(self) -> Iterator[str | Table]:
        if not (rows := self._found.prices):
            return
        own = list(self._found.first_step["sites"])
        always = [site for site in own if all(site in row["sites"] for row in rows)]
        where = (
            f"{listed(always)} {'is' if len(always) == 1 else 'are'}" if always else "none of its sites is"
        )
        totals = self._sizes([row["total_capacity_added"] for row in rows])
        yield f"{self._range()} Over all periods they build {totals}. {self._regret()}"
        yield f"Of this step, {where} in the first step of all those plans." * bool(own)
        header = ["price", f"plan found, by {self._period}", "in all", "this step would cost"]
        cells = [
            [
                f"{_PRICES[row['price']]} {100 * (row['factor'] - 1):+.3g}%",
                self._step(row),
                self._size(row["total_capacity_added"]),
                self._span(row["loss_least"], row["loss_most"]),
            ]
            for row in rows
        ]
        yield Table("Each price moved alone", header, cells, labels=2)
        yield f"The costs are proven. The plans are not: another within the gap may differ.{self._discounted}"

    def _sites(self) -> Iterator[str | Table]:
        if not (rows := self._found.sites):
            return
        proven = sorted(
            (row for row in rows if (row["worth_least"] or 0) > self._noise),
            key=lambda row: -row["worth_least"],
        )
        names = [f"{row['site']} ({self._bound(row['worth_least'], up=False)})" for row in proven]
        text = "A site is worth what the best plan loses without it. "
        text += (
            f"Proven to be worth at least: {listed(names, 5)}."
            if proven
            else "No site is proven to be worth anything."
        )
        if needed := [row["site"] for row in rows if row["worth_impossible"]]:
            text += f" The rules cannot be met without {listed(needed)}."
        if doubtful := [row for row in rows if row not in proven and row["worth_most"] is not None]:
            most = self._bound(max(row["worth_most"] for row in doubtful), up=True)
            which = "any one of " * (len(doubtful) > 1) + listed([row["site"] for row in doubtful], 5)
            text += f" To do without {which} costs at most {most}."
        yield text + self._discounted
        header = ["site", "in its place, in the plan found", "added", "costs"]
        yield Table(
            "If a site is banned",
            header,
            [self._site(row, "worth", row["capacity_added"]) for row in rows],
            2,
        )
        step = self._found.first_step["sites"]
        if (first := [row for row in rows if row["in_first_step"]]) and not self._is_last:
            cells = [self._site(row, "delay", step[row["site"]]) for row in first]
            yield Table(f"If it waits until after {self._period}", header, cells, 2)
        yield "At a site that is open already, both bar new capacity only." * (
            self._instance.existing_capacity is not None or self._instance.kept is not None
        )

    def _site(self, row: Row, key: str, added: float) -> list[str]:
        if row[f"{key}_impossible"]:
            return [row["site"], "no plan meets the rules", self._size(added), "-"]
        cost = self._span(row[f"{key}_least"], row[f"{key}_most"])
        return [row["site"], self._places(row[f"{key}_replaced_by"]), self._size(added), cost]

    def _alternatives(self) -> Iterator[str | Table]:
        if not (rows := self._found.alternatives):
            return
        worse = sum(row["extra_least"] > self._noise for row in rows)
        text = f"{count(len(rows), 'plan')} with another first step, each planned in full. "
        text += {0: "None is proven", len(rows): "Each is proven"}.get(
            worse, f"{worse} of them {'is' if worse == 1 else 'are'} proven"
        )
        text += " to be worse than the best plan."
        if (gain := -rows[0]["extra_cost"]) > self._noise:
            text += f" The first guarantees {self._bound(gain, up=False)} more than this plan does."
        yield text + self._discounted
        cells = [
            [
                self._step(row),
                rounded(
                    self._instance,
                    row["investment"] if row["investment_as_paid"] is None else row["investment_as_paid"],
                    self._found.gap,
                ),
                self._span(row["extra_least"], row["extra_most"]),
            ]
            for row in rows
        ]
        paid = ", as paid" * (rows[0]["investment_as_paid"] is not None)
        yield Table(
            "Other first steps",
            [f"by {self._period}", f"takes{paid}", "costs more than the best plan"],
            cells,
        )

    def _demand(self) -> Iterator[str | Table]:
        if all(row["plan_kept"] is None for row in self._found.demand):
            return
        yield (
            "Here every customer is at one end of its range in all periods, whatever is built. Planning "
            f"again assumes that this is known after {self._period}, so it shows the most that adapting can "
            f"bring.{self._discounted}"
        )
        cells = [
            [
                f"at its {row['demand']}est",
                self._outcome(row["plan_kept"]),
                self._outcome(row["first_step_kept"]),
                "-" if row["total_capacity_added"] is None else self._size(row["total_capacity_added"]),
            ]
            for row in self._found.demand
        ]
        header = [
            "demand",
            "whole plan kept",
            "first step kept,\nthe rest planned again",
            "which builds\nin all",
        ]
        yield Table("Each end of the range", header, cells)

    def _robustness(self) -> Iterator[str | Table]:
        own, *others = [row for row in self._found.robustness if row["worst_case"] is not None] or [{}]
        if not others or own["plan"] != "this":
            return
        yield " ".join(self._beside(own, other) for other in others) + self._discounted
        cells = [
            [
                capitalised(_PLANS[row["plan"]]),
                *(self._size(row[key]) for key in ("capacity_added", "total_capacity_added")),
                *(self._outcome(row[key]) for key in ("worst_case", "mean")),
            ]
            for row in (own, *others)
        ]
        header = ["", f"builds by {self._period}", "in all", "worst case", "mean"]
        yield Table("Each plan, kept as it is", header, cells)
        yield "The mean is over 1,000 samples of normal demand, around each plan's own forecast."

    def _beside(self, own: Row, other: Row) -> str:
        def by(difference: float) -> str:
            size = rounded(self._instance, abs(difference), 0.1)
            return (
                f"{size} {'better' if difference > 0 else 'worse'}"
                if abs(difference) > self._noise
                else "the same"
            )

        worst, mean = (other[key] - own[key] for key in ("worst_case", "mean"))
        what = "worst case" if own["exact"] and other["exact"] else "proven bound on the worst case"
        return f"Beside {_PLANS[other['plan']]}, this plan's {what} is {by(worst)}, and its mean {by(mean)}."
