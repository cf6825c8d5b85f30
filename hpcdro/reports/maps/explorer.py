"""The data of the map that zooms, for templates/map.js. Lengths are in points of the printed map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from hpcdro.inputs.messages import printable
from hpcdro.model.arrays import Array
from hpcdro.model.quantities import Display
from hpcdro.reports.maps import panel, sheets
from hpcdro.reports.maps.network import Network
from hpcdro.reports.maps.plane import KM_PER_DEGREE, View
from hpcdro.reports.tables import listed, period_name
from hpcdro.reports.wording import brief, share


def explorer(network: Network, periods: Sequence[int], close: dict[str, View]) -> dict[str, Any]:
    """Return the data of the map for these periods, with the boxes of its close-ups."""
    view = sheets.whole_view(network)
    outlines = view.outlines(cell=0.15)
    globe = None
    if view.geographic:
        globe = {"north": view.centre[1], "kilometres": KM_PER_DEGREE}
    return {
        "frame": view.frame.tolist(),
        "unit": 1 / view.scale[0],
        "globe": globe,
        "outlines": {layer: "".join(map(_path, lines)) for layer, lines in outlines.items()},
        "closeUps": {letter: view.on_panel(part.corners()).tolist() for letter, part in close.items()},
        "markers": [asdict(marker) | {"kind": kind} for kind, marker in panel.MARKERS.items()],
        "lines": panel.lines_in_key(network, periods),
        "alwaysNamed": sheets.ALWAYS_NAMED,
        "names": [printable(name) for name in network.names],
        "at": view.on_panel(network.at).round(3).tolist(),
        "bends": {n: network.bends_on(view, n).round(3).tolist() for n in network.bends},
        "periods": [_period(network, view, t) for t in periods],
    }


def _path(line: Array) -> str:
    """Return a line as the data of an SVG path."""
    return "M" + " ".join(f"{value:g}" for value in line.round(2).ravel().tolist())


def _period(network: Network, view: View, t: int) -> dict[str, Any]:
    """Return the markers, lines and notes of period t."""
    links = network.links(t)
    pipes = network.pipes(t)
    hubs = np.intersect1d(network.hubs, pipes.ends)
    kinds = np.where(network.by_port(links.sources), "imported", "made")
    return {
        "name": printable(period_name(network.instance.periods[t], "Period")),
        "kinds": network.kinds(t).tolist(),
        "sizes": network.sizes(t).round(1).tolist(),
        "order": np.concatenate([*network.by_weight(t), hubs]).tolist(),
        "links": _rows(links.sources, *links.ends.T, links.widths, kinds),
        "forks": view.on_panel(links.forks).round(3).tolist(),
        "pipes": _rows(*pipes.ends.T, pipes.widths, pipes.new, *_pipe_notes(network, t), pipes.numbers),
        "notes": [printable(note) for note in notes(network, t)],
    }


def _rows(*columns: Array) -> list[tuple[Any, ...]]:
    """Return the rows of some columns, as plain values."""
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _pipe_notes(network: Network, t: int) -> Array:
    """Return the names of the pipelines in period t, and a line on each (2 x N)."""
    laid = network.laid
    display = Display(network.instance)
    pairs = []
    for n in network.pipes(t).numbers:
        assert laid is not None
        km = laid.km(np.array([n]))
        capacity = laid.capacity(laid.installed[t, n])
        carried = [
            f"{brief(flow, display.quantity_scales[t], display.quantity, 3)} to {network.names[end]}"
            for flow, end in zip(network.piped[t, n], laid.pipelines.terminals[n, ::-1], strict=True)
            if flow > 0
        ]
        name = f"Pipeline of {km}" if km else "Pipeline"
        note = f"{name} with capacity {capacity}; carries "
        pairs.append([printable(laid.pipelines.names[n]), printable(note + (listed(carried) or "nothing"))])
    return np.array(pairs, object).reshape(-1, 2).T


def notes(network: Network, t: int) -> list[str]:
    """Return a line on each place in period t."""
    units = network.instance.units
    supplied = network.flows[t].sum(axis=1)
    display = Display(network.instance)

    def capacity(value: float) -> str:
        return brief(value, units.capacity_scale, units.capacity, 3)

    def quantity(value: float) -> str:
        return brief(value, display.quantity_scales[t], display.quantity, 3)

    def site(i: int) -> str:
        if not network.installed[t, i]:
            return "Site, open without capacity" if network.opened[t, i] else "Site, not open"
        old = f" ({capacity(network.existing[t, i])} existing)" if network.existing[t, i] else ""
        return f"Site with capacity {capacity(network.installed[t, i])}{old}; makes {quantity(supplied[i])}"

    def customer(j: int) -> str:
        demand = network.demand[t, j]
        parts = {"imported": network.flows[t, network.ports, j].sum(), "unserved": network.unserved[t, j]}
        shares = (f"; {share(part / demand)} {word}" for word, part in parts.items() if part > 1e-9 * demand)
        return f"Customer with demand {quantity(demand)}{''.join(shares)}"

    return [
        *map(site, network.sites),
        *(f"Port; imports {quantity(supplied[port])}" for port in network.ports),
        *(f"Hub; delivers {quantity(network.by_road[t, hub].sum())}" for hub in network.hubs),
        *map(customer, range(len(network.customers))),
    ]
