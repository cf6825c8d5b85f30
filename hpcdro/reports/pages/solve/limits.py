"""Which budgets, targets, caps and limits the plan runs into."""

from __future__ import annotations

from hpcdro.analysis.limits import RULES, SITE_RULES, name_of
from hpcdro.model.formats import count
from hpcdro.reports import solve_tables
from hpcdro.reports.pages.page import Facts, Section
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.tables import listed, period_name
from hpcdro.reports.wording import capitalised
from hpcdro.storage.table_files import Row


def section(solved: Solved) -> Section | None:
    told = [row for row in solved.tables.limits if row["binds"] or row["rule"] != "pipelines.capacity_limit"]
    names = [*RULES, *(rule.name for rule in solved.instance.rules)]
    by_rule = {rule: [row for row in told if row["rule"] == rule] for rule in names}
    pairs = [(capitalised(name_of(rule)), _verdict(rows)) for rule, rows in by_rule.items() if rows]
    # Every instance has a capacity_limit, so that alone is no news.
    if not any(row["binds"] or row["rule"] != "capacity_limit" for row in told):
        return None
    text = "A rule binds where the plan is at its limit. Easing one that binds may give a better plan."
    found = Section("What limits it", [text, Facts(pairs)])
    if table := solve_tables.limits_table(solved.instance, solved.plan, solved.parts):
        found.items.append(table)
    return found


def _verdict(rows: list[Row]) -> str:
    binding = [row for row in rows if row["binds"]]
    if not binding:
        return "Does not bind."
    if binding[0]["period"] is None:
        return "Binds."
    verb = "Binds" if all((row["chance"] or 1) > 1 - 1e-9 for row in binding) else "Binds in some outcomes"
    places: dict[str | None, list[str]] = {}
    for row in binding:
        places.setdefault(row["place"], []).append(period_name(row["period"]))
    if None in places:
        return f"{verb} in {listed(places[None], 8)}."
    each = [f"{place} ({listed(periods)})" for place, periods in places.items()]
    if len(each) <= 6:
        return f"{verb} at {listed(each)}."
    rule = rows[0]["rule"]
    noun = "pipeline" if RULES[rule][0] == "pipeline" else "site" if rule in SITE_RULES else "port"
    noun = "group" if rule.startswith("group") else noun
    return f"{verb} at {count(len(each), noun)}: {listed(each)}."
