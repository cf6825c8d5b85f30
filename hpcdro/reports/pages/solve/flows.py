"""Who supplies whom: the maps, and the largest customers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hpcdro.reports import solve_tables
from hpcdro.reports.maps import outlines, sheets
from hpcdro.reports.maps.explorer import explorer
from hpcdro.reports.maps.network import LEAST_FLOW, MOST_FLOWS, Network
from hpcdro.reports.pages.page import Chart, Item, Section
from hpcdro.reports.pages.solve.solved import Solved
from hpcdro.reports.tables import Table, formatter, listed, period_name, titled
from hpcdro.reports.wording import share
from hpcdro.storage.table_files import Row

_MAPS_IN_A_FIGURE, _MOST_CUSTOMERS = 6, 15


def section(solved: Solved) -> Section:
    network = Network(solved.instance, solved.plan, solved.parts)
    supply = solve_tables.supply_table(solved.instance, solved.parts, solved.certain)
    charts = _maps(network, solved.shown.tolist(), solved.certain)
    return Section("Where it flows", [*charts, supply, *_customers(solved)])


def _customers(solved: Solved) -> list[Item]:
    """Who supplies the largest customers in the last period, and at what cost."""
    display, last = solved.display, solved.instance.periods[-1]
    rows = [row for row in solved.tables.customers if row["period"] == last and row["demand"]]
    shown = sorted(rows, key=lambda row: -row["demand"])[:_MOST_CUSTOMERS]
    if not shown:
        return []
    instance, parts = solved.instance, solved.parts
    sources = [*instance.sites, *(f"port of {port}" for port in instance.ports)]
    supplied = dict(
        zip(instance.customers, np.vstack([parts.site_flows[-1], parts.port_flows[-1]]).T, strict=True)
    )

    def supplier(row: Row) -> str:
        shares = supplied[row["customer"]] / row["demand"]
        return f"{sources[shares.argmax()]} ({share(shares.max())})" if shares.max() > 1e-12 else "none"

    def numbers(key: str, scale: float, significant: int) -> list[str]:
        values = [row[key] for row in shown]
        return list(map(formatter(values, scale, significant), values))

    columns = {
        "customer": [row["customer"] for row in shown],
        "main supplier": list(map(supplier, shown)),
        titled("demand", display.quantity): numbers("demand", display.quantity_scales[-1], 4),
        "imported": [share(row["share_imported"]) for row in shown],
    }
    if solved.instance.shortage_cost is not None:
        columns["unserved"] = [share(row["share_unserved"]) for row in shown]
    note = f"Figures are {solved.under}."
    if display.price:
        for name, key in (("cost", "delivered_cost_as_paid"), ("marginal", "marginal_price_as_paid")):
            columns[titled(name, display.price)] = numbers(key, 1 / display.price_scale, 3)
        note += (
            f" The cost is for each {solved.price_unit} delivered, as paid, with its share of the investment."
            " The marginal cost is that of one more, with the plants as built."
        )
        if any(row["at_kink"] for row in shown):
            below = numbers("marginal_price_below_as_paid", 1 / display.price_scale, 3)
            marginal = columns[titled("marginal", display.price)]
            for n, row in enumerate(shown):
                marginal[n] = (
                    f"{below[n]} to {marginal[n]}"
                    if row["at_kink"] and below[n] != marginal[n]
                    else marginal[n]
                )
            note += " A range marks a kink, where plants are just full: one less saves the first figure."
    who = "The customers" if len(shown) == len(rows) else f"The {len(shown)} largest customers"
    table = Table(
        f"{who} in {solved.period(-1)}", list(columns), list(zip(*columns.values(), strict=True)), labels=2
    )
    return [table, note]


def _maps(network: Network, periods: list[int], certain: bool) -> Iterator[Chart]:
    labels, last = network.instance.periods, periods[-1]
    close = sheets.close_views(network, last)
    yield Chart(
        "map" if len(periods) > 1 else "maps",
        _caption(network, certain, bool(close)),
        sheets.whole(network, last, close),
        None if network.schematic else explorer(network, periods, close),
    )
    if close:
        caption = (
            f"The crowded parts of the map, in {period_name(labels[last])}, without flows that only pass by."
        )
        yield Chart("map-details", caption, sheets.close_ups(network, last, close))
    caption = "The periods side by side, with sizes on one scale."
    if network.crowded:
        caption += " The smaller flows and customers, and sites that are not open, may be left out."
    if len(periods) < len(labels):
        caption += f" Of the {len(labels):,} periods, {len(periods)} are shown."
    for n, start in enumerate(range(0, len(periods), _MAPS_IN_A_FIGURE) if len(periods) > 1 else ()):
        figure = sheets.side_by_side(network, periods[start : start + _MAPS_IN_A_FIGURE])
        yield Chart(f"maps-{n + 1}" if n else "maps", caption, figure)


def _caption(network: Network, certain: bool, boxed: bool) -> str:
    sentences = [
        "Flows at mean demand." if certain else "Expected flows under the worst distribution.",
        f"Thicker lines carry more; a flow under {LEAST_FLOW:.0%} of its customer's demand is not drawn.",
    ]
    if network.most_flows > MOST_FLOWS:
        sentences.append(f"Only the {MOST_FLOWS:,} largest flows are.")
    if network.gathers:
        sentences.append(
            "Flows that leave one place in the same direction share a line, which is no real road."
        )
    if network.laid and network.has_pipes:
        sentences.append(f"The widest pipeline has {network.laid.capacity(network.laid.installed.max())}.")
    elif network.laid and network.laid.installed.any():
        sentences.append("Pipelines are not drawn; the lines are the last leg, by road.")
    if boxed:
        sentences.append("A lettered box marks a close-up below.")
    if len(network.remote):
        sentences.append(f"Beyond the map's edge: {listed([network.names[n] for n in network.remote])}.")
    if network.schematic:
        sentences.append("There are no coordinates, so suppliers are on the left and customers on the right.")
    else:
        sentences.append(outlines.CREDIT if network.geographic else "The scale is in the unit of x and y.")
    return " ".join(sentences)
