"""How the plan runs: the maps, who supplies the largest customers, and which limits bind."""

from __future__ import annotations

import numpy as np

from hpcdro.analysis.limits import RULES, name_of
from hpcdro.reports import solve_tables
from hpcdro.reports.maps import plane, sheets
from hpcdro.reports.maps.explorer import explorer
from hpcdro.reports.maps.network import LEAST_FLOW, MOST_FLOWS, Network
from hpcdro.reports.pages.page import Chart, Facts, Item, Section
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.tables import Table, formatter, listed, period_name, titled
from hpcdro.reports.wording import between, capitalised, share
from hpcdro.storage.table_files import Row

_MAPS_IN_A_FIGURE = 6
_MOST_CUSTOMERS = 15


def section(solved: Solved) -> Section:
    """Return the section with the maps, the supply and the largest customers."""
    network = Network(solved.instance, solved.plan, solved.parts)
    supply = solve_tables.supply_table(solved.instance, solved.parts, solved.certain)
    periods = solved.shown.tolist()
    charts = [*_last_maps(network, periods, solved.certain), *_maps_by_period(network, periods)]
    return Section("Where it flows", [*charts, supply, *_customers(solved)])


def _customers(solved: Solved) -> list[Item]:
    """Return who supplies the largest customers in the last period, and at what cost."""
    display = solved.display
    last = solved.instance.periods[-1]
    rows = [row for row in solved.tables.customers if row["period"] == last and row["demand"]]
    shown = sorted(rows, key=lambda row: -row["demand"])[:_MOST_CUSTOMERS]
    if not shown:
        return []
    columns = {
        "customer": [row["customer"] for row in shown],
        "main supplier": [_main_supplier(solved, row) for row in shown],
        titled("demand", display.quantity): _numbers(shown, "demand", display.quantity_scales[-1], 4),
        "imported": [share(row["share_imported"]) for row in shown],
    }
    if solved.instance.shortage_cost is not None:
        columns["unserved"] = [share(row["share_unserved"]) for row in shown]
    note = f"Figures are {solved.under}."
    if display.price:
        scale = 1 / display.price_scale
        columns[titled("cost", display.price)] = _numbers(shown, "delivered_cost_as_paid", scale, 3)
        columns[titled("marginal", display.price)] = _marginal_costs(shown, scale)
        note += (
            f" The cost is for each {solved.price_unit} delivered, as paid, with its share of the investment."
            " The marginal cost is that of one more, with the plants as built."
        )
        if any(row["at_kink"] for row in shown):
            note += " A range marks a kink, where plants are just full: one less saves the first figure."
    who = "The customers" if len(shown) == len(rows) else f"The {len(shown)} largest customers"
    return [Table.of_columns(f"{who} in {solved.period(-1)}", columns, labels=2), note]


def _main_supplier(solved: Solved, row: Row) -> str:
    """Return the site or port that supplies most of a customer's demand in the last period."""
    instance = solved.instance
    j = instance.customers.index(row["customer"])
    sources = [*instance.sites, *(f"port of {port}" for port in instance.ports)]
    shares = np.append(solved.parts.site_flows[-1, :, j], solved.parts.port_flows[-1, :, j]) / row["demand"]
    if shares.max() <= 1e-12:
        return "none"
    return f"{sources[shares.argmax()]} ({share(shares.max())})"


def _numbers(rows: list[Row], key: str, scale: float, significant: int) -> list[str]:
    """Return one column of the customers' table as text."""
    values = [row[key] for row in rows]
    return list(map(formatter(values, scale, significant), values))


def _marginal_costs(rows: list[Row], scale: float) -> list[str]:
    """Return each customer's marginal cost, which is a range at a kink."""
    cells = _numbers(rows, "marginal_price_as_paid", scale, 3)
    below = _numbers(rows, "marginal_price_below_as_paid", scale, 3)
    for n, row in enumerate(rows):
        if row["at_kink"]:
            cells[n] = between(below[n], cells[n])
    return cells


def _last_maps(network: Network, periods: list[int], certain: bool) -> list[Chart]:
    """Return the map of the last period, and close-ups of its crowded parts."""
    last = periods[-1]
    close = sheets.close_views(network, last)
    name = "map" if len(periods) > 1 else "maps"
    figure = sheets.whole(network, last, close)
    data = None if network.schematic else explorer(network, periods, close)
    charts = [Chart(name, _caption(network, certain, bool(close)), figure, data)]
    if close:
        period = period_name(network.instance.periods[last])
        caption = f"The crowded parts of the map, in {period}, without flows that only pass by."
        charts.append(Chart("map-details", caption, sheets.close_ups(network, last, close)))
    return charts


def _maps_by_period(network: Network, periods: list[int]) -> list[Chart]:
    """Return small maps of the periods side by side, if there are several."""
    if len(periods) < 2:
        return []
    caption = "The periods side by side, with sizes on one scale."
    if network.crowded:
        caption += " The smaller flows and customers, and sites that are not open, may be left out."
    if len(periods) < len(network.instance.periods):
        caption += f" Of the {len(network.instance.periods):,} periods, {len(periods)} are shown."
    charts = []
    for n, start in enumerate(range(0, len(periods), _MAPS_IN_A_FIGURE)):
        name = f"maps-{n + 1}" if n else "maps"
        figure = sheets.side_by_side(network, periods[start : start + _MAPS_IN_A_FIGURE])
        charts.append(Chart(name, caption, figure))
    return charts


def _caption(network: Network, certain: bool, boxed: bool) -> str:
    """Return how to read the large map, and what it leaves out."""
    flows = "Flows at mean demand." if certain else "Expected flows under the worst distribution."
    texts = [
        flows,
        f"Thicker lines carry more; a flow under {LEAST_FLOW:.0%} of its customer's demand is not drawn.",
    ]
    if network.most_flows > MOST_FLOWS:
        texts.append(f"Only the {MOST_FLOWS:,} largest flows are.")
    if network.gathers:
        texts.append("Flows that leave one place in the same direction share a line, which is no real road.")
    if network.laid and network.has_pipes:
        texts.append(f"The widest pipeline has {network.laid.capacity(network.laid.installed.max())}.")
    elif network.laid and network.laid.installed.any():
        texts.append("Pipelines are not drawn; the lines are the last stretch, by road.")
    if boxed:
        texts.append("A lettered box marks a close-up below.")
    if len(network.remote):
        texts.append(f"Beyond the map's edge: {listed([network.names[n] for n in network.remote])}.")
    if network.schematic:
        texts.append("There are no coordinates, so suppliers are on the left and customers on the right.")
    elif network.geographic:
        texts.append(plane.CREDIT)
    else:
        texts.append("The scale is in the unit of x and y.")
    return " ".join(texts)


def limits_section(solved: Solved) -> Section | None:
    """Return which budgets, targets, caps and limits the plan runs into, or None if it has none."""
    rows = [row for row in solved.tables.limits if row["binds"] or row["rule"] != "pipelines.capacity_limit"]
    # Every instance has a capacity_limit, so that alone is no news.
    if not any(row["binds"] or row["rule"] != "capacity_limit" for row in rows):
        return None
    pairs = []
    for rule in (*RULES, *(rule.name for rule in solved.instance.rules)):
        own = [row for row in rows if row["rule"] == rule]
        if own:
            pairs.append((capitalised(name_of(rule)), _where_it_binds(own)))
    text = "A rule binds where the plan is at its limit. Easing one that binds may give a better plan."
    found = Section("What limits it", [text, Facts(pairs)])
    table = solve_tables.limits_table(solved.instance, solved.plan, solved.parts)
    if table:
        found.items.append(table)
    return found


def _where_it_binds(rows: list[Row]) -> str:
    """Return the places and periods in which one rule binds."""
    binding = [row for row in rows if row["binds"]]
    if not binding:
        return "Does not bind."
    if binding[0]["period"] is None:
        return "Binds."
    verb = "Binds in some outcomes"
    if all((row["chance"] or 1) > 1 - 1e-9 for row in binding):
        verb = "Binds"
    places: dict[str | None, list[str]] = {}
    for row in binding:
        places.setdefault(row["place"], []).append(period_name(row["period"]))
    if None in places:
        return f"{verb} in {listed(places[None], 8)}."
    each = [f"{place} ({listed(periods)})" for place, periods in places.items()]
    return f"{verb} at {listed(each)}."
