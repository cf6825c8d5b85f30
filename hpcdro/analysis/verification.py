"""Holding what a run's folder claims against its instance, and against what its certificate proves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcdro.analysis.table_checks import checked_tables, table_faults
from hpcdro.checker.certificate import Derived, derived, stated_fingerprint
from hpcdro.checker.model import Refused
from hpcdro.files import formats
from hpcdro.files.atomic import StrPath
from hpcdro.files.documents import Damaged, read_document, reading
from hpcdro.inputs.catalogue import load
from hpcdro.inputs.messages import quoted, some_of
from hpcdro.model.errors import InputError
from hpcdro.model.formats import percent
from hpcdro.model.instance import Instance
from hpcdro.model.keeping import kept_through, least_plan
from hpcdro.model.options import Options
from hpcdro.model.plan import Plan
from hpcdro.model.recognition import differing_labels, differing_numbers, same_label
from hpcdro.model.result import Result
from hpcdro.storage import results
from hpcdro.storage.certificates import CERTIFICATE
from hpcdro.storage.results import RESULT
from hpcdro.storage.trace import TRACE, Trace, read_trace

_TOLERANCE = 1e-7  # of the objective's size and the revenue from the highest demand
_GAP_IF_UNKNOWN = 0.01  # the widest that passes as optimal when no trace tells what was asked for


@dataclass(frozen=True, kw_only=True)
class Verification:
    """The outcome of `verify`. The bounds and the gap are derived anew, and are None where none is proven."""

    verified: bool
    faults: tuple[str, ...] = ()
    instance: str
    fingerprint: str  # of the instance that the bounds are for
    dependence: bool  # False if that is an instance in which supply does not raise demand
    kept_through: str | None = None  # the lower bound is on the plans that keep the decisions up to then
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    claimed_objective: float | None
    claimed_lower_bound: float | None
    claimed_status: str
    gap_required: float  # of the status optimal
    tolerance: float | None = None  # in money: how much more a claim may say
    checked: tuple[str, ...] = ()  # in words, as is the next
    unchecked: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Run:
    """What a folder's files say."""

    folder: Path
    document: dict[str, Any]
    result: Result
    fingerprint: str  # the certificate's
    trace: Trace | None

    def states(self, key: str) -> bool:
        """True if the result has this key, or is of a version that must have it."""
        return key in self.document or self.document["format"] == formats.RESULT.tag

    @property
    def dependence(self) -> bool:
        """True if the run was solved with dependence. The trace's word counts before the result's."""
        if self.trace is None:
            return self.result.dependence
        return bool(self.trace.options.get("dependence", True))

    @property
    def gap_asked(self) -> float | None:
        """The gap that the run asked for.

        It is None without a trace, or if the trace is that of a later attempt, which may ask for another.
        """
        if self.trace is None or self.trace.status == "running":
            return None
        with reading(self.folder / TRACE):
            return Options(gap=self.trace.options["gap"]).gap


def verify(
    run: StrPath,
    instance: Instance | StrPath | None = None,
    *,
    dependence: bool = True,
    gap: float | None = None,
) -> Verification:
    """Derive both bounds of the run in this folder again, and check its files against them.

    The instance is the one that the run's trace records, unless another is given. With `dependence=False`
    it is taken without its dependence. `gap` is what the status optimal must meet, in place of the gap that
    the run asked for. A damaged file is an InputError.
    """
    stored = _read(Path(run), needs_trace=instance is None)
    if instance is None:
        assert stored.trace is not None
        given = stored.trace.instance
        dependence = dependence and stored.dependence
    else:
        given = _with_kept(load(instance), stored.trace)
    solved = given.as_solved(dependence)
    outcome = Verification(
        verified=False,
        instance=solved.name,
        fingerprint=solved.fingerprint,
        dependence=dependence,
        kept_through=kept_through(solved),
        claimed_objective=stored.result.objective,
        claimed_lower_bound=stored.result.lower_bound,
        claimed_status=stored.result.status,
        gap_required=_gap_required(stored, gap),
    )
    faults = []
    try:
        _require_same_instance(stored, given, solved)
    except Refused as fault:
        faults.append(str(fault))
    if faults and stored.fingerprint != solved.fingerprint:
        return replace(outcome, faults=tuple(faults))
    try:
        found = _derived(stored, solved)
    except Refused as fault:
        return replace(outcome, faults=(*faults, str(fault)))

    tolerance = _tolerance(solved, found)
    faults += [f"{RESULT} {fault}" for fault in _result_faults(stored, solved, found, outcome.gap_required)]
    if stored.trace is not None:
        labels = differing_labels(solved, stored.trace.instance)
        if labels:
            faults.append(f"{TRACE} differs from {solved.name} in {some_of(labels)}")
    costs = found.lower_bound - 10 * tolerance, found.objective + 10 * tolerance
    faults += table_faults(stored.folder, solved, _plan(solved, found), costs)
    if found.lower_bound > -math.inf:
        outcome = replace(outcome, lower_bound=min(found.lower_bound, found.objective), gap=_gap(found))
    return replace(
        outcome,
        verified=not faults,
        faults=tuple(faults),
        objective=found.objective,
        tolerance=tolerance,
        checked=tuple(_checked(stored, against_given=instance is not None)),
        unchecked=tuple(_unchecked(stored, solved, gap, against_given=instance is not None)),
    )


def _read(path: Path, *, needs_trace: bool) -> _Run:
    """Return what the run's files say, and refuse a result whose figures are of the wrong kind."""
    folder = path.parent if path.is_file() else path
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    if not (folder / CERTIFICATE).exists():
        raise InputError(f"{folder} holds no {CERTIFICATE}; solve with --certificate to get one")
    with reading(folder / RESULT):
        document = read_document(folder / RESULT, formats.RESULT)
        result = results.result_from(document)
        for value in (result.objective, result.lower_bound, result.gap):
            if value is not None and (isinstance(value, bool) or not math.isfinite(value)):
                raise ValueError(f"{value} is no bound")
        if not isinstance(result.dependence, bool):
            raise ValueError("dependence is neither true nor false")
    trace = None
    if needs_trace or (folder / TRACE).exists():
        trace = read_trace(folder)
    return _Run(folder, document, result, stated_fingerprint(folder / CERTIFICATE), trace)


def _with_kept(given: Instance, trace: Trace | None) -> Instance:
    """Return the instance with the decisions that the run kept."""
    if trace is None or given.kept is not None:
        return given
    through = kept_through(trace.instance)
    if through:
        with suppress(InputError):  # then it is another instance, which its numbers tell
            return load(given, keep=least_plan(trace.instance), through=through)
    return given


def _gap_required(run: _Run, gap: float | None) -> float:
    """Return the gap that the status optimal must meet: the caller's, or else the run's."""
    if gap is not None:
        return Options(gap=gap).gap
    if run.gap_asked is None:
        return _GAP_IF_UNKNOWN
    return run.gap_asked


def _require_same_instance(run: _Run, given: Instance, solved: Instance) -> None:
    """Refuse a run whose files are not all of the `solved` instance, as far as they can tell."""
    names = {run.fingerprint}
    if run.trace is not None:
        recorded = run.trace.instance.as_solved(run.dependence)
        if run.fingerprint != recorded.fingerprint:
            raise Refused(f"the certificate is of another instance than the one in {TRACE}")
        if run.result.dependence != run.dependence and run.states("dependence"):
            raise Refused(f"{RESULT} and {TRACE} disagree on whether the run had dependence")
        names.add(run.trace.instance.fingerprint)
    _require_same_dependence(run, given, solved)
    if run.trace is not None:
        fields = differing_numbers(solved, recorded)
        if fields:
            raise _other_instance(run, solved, f"they differ in {some_of(fields)}")
    # A result may name the instance with the dependence that it ignored, which only a trace can confirm.
    untold = run.trace is None and (solved is not given or not run.dependence)
    if run.document.get("fingerprint") not in names and not untold:
        raise Refused(f"{RESULT} is of another instance than the certificate")


def _require_same_dependence(run: _Run, given: Instance, solved: Instance) -> None:
    """Refuse a run with dependence that is checked without it, and the other way round."""
    if given.dependence.kind == "none":
        return
    ignored = not run.dependence or run.fingerprint == given.without_dependence().fingerprint
    if ignored and solved is given:
        raise Refused(
            f"the run was solved without dependence, so it is of another instance than {given.name}, and its "
            "bounds do not hold there; add --no-dependence to check it against that instance without"
        )
    if solved is given:
        return
    if run.fingerprint == given.fingerprint:
        raise Refused(f"the certificate is of {given.name} with its dependence, which is another instance")
    if run.result.dependence and run.states("dependence"):
        raise Refused(f"{RESULT} says that the run had dependence, which makes it another instance")


def _other_instance(run: _Run, solved: Instance, evidence: str) -> Refused:
    """Return the refusal of a certificate that is of another instance."""
    message = f"the certificate is of another instance than {solved.name}: {evidence}"
    if run.document["format"] != formats.RESULT.tag:
        message += (
            ". The run is from an earlier release, whose defaults for tables were others, so the same tables "
            "may now read as another instance; docs/upgrading.md tells how to state the earlier defaults"
        )
    return Refused(message)


def _derived(run: _Run, solved: Instance) -> Derived:
    """Return the bounds for the very numbers of this instance, even if the run's were rounded otherwise."""
    path = run.folder / CERTIFICATE
    if run.trace is not None or run.fingerprint == solved.fingerprint:
        found = derived(solved, path)
    else:
        found = _derived_if_alike(run, solved)
    if found.lower_bound > found.objective + _tolerance(solved, found):
        raise Refused("the certificate's lower bound is above its plan's value")
    return found


def _derived_if_alike(run: _Run, solved: Instance) -> Derived:
    """Return the bounds for an instance of another fingerprint, if they are the run's own.

    Digests cannot tell rounding from a change, so without a trace only the bounds can.
    """
    with suppress(Refused, Damaged):
        found = derived(solved, run.folder / CERTIFICATE)
        tolerance = _tolerance(solved, found)
        objective = run.result.objective
        lower = run.result.lower_bound
        same_objective = objective is not None and abs(objective - found.objective) <= tolerance
        if same_objective and (lower is None or lower <= found.lower_bound + tolerance):
            return found
    raise _other_instance(run, solved, "its fingerprint differs, and it does not give the run's bounds there")


def _tolerance(instance: Instance, found: Derived) -> float:
    """Return how much more a claim may say than the certificate proves, in money."""
    return _TOLERANCE * (abs(found.objective) + float((instance.revenue * instance.demand_high).sum()))


def _gap(found: Derived) -> float | None:
    """Return the relative gap between the derived bounds, or None at an objective of 0."""
    if found.objective == 0:
        return None
    return max(found.objective - found.lower_bound, 0.0) / abs(found.objective)


def _plan(instance: Instance, found: Derived) -> Plan:
    """Return the certificate's plan, split into sites and pipelines."""
    sites = len(instance.sites)
    arrays = [found.open[:, :sites], found.added[:, :sites]]
    if instance.pipelines is not None:
        arrays += [found.open[:, sites:], found.added[:, sites:]]
    return Plan(*arrays)


def _result_faults(run: _Run, instance: Instance, found: Derived, gap_required: float) -> Iterator[str]:
    """Yield each way in which the result claims more than the certificate proves, or something else."""
    result = run.result
    tolerance = _tolerance(instance, found)
    if result.plan is None:
        same_plan = result.objective is None
    else:
        same_plan = result.plan.equals(_plan(instance, found))
    if not same_plan:
        yield "holds another plan than the certificate"
    if result.objective is not None and result.objective < found.objective - tolerance:
        yield "claims a lower objective than the certificate gives"
    if result.lower_bound is not None and result.lower_bound > found.lower_bound + tolerance:
        yield "claims a higher lower bound than the certificate gives"
    # Bounds that are very close count as equal, hence the wide margin.
    spread = found.objective - found.lower_bound - 10 * tolerance
    if result.gap is not None and result.gap * abs(found.objective) < spread:
        yield "claims a smaller gap than the certificate gives"
    if result.status == "optimal" and gap_required * abs(found.objective) < spread:
        fault = f"has the status optimal, but the certificate leaves a gap above {percent(gap_required)}"
        if run.gap_asked is None:
            fault += "; no trace tells which gap was asked for, so give it with --gap if it was wider"
        yield fault
    if result.method != "quantile":
        yield f"names the method {quoted(result.method)}, which writes no certificate"
    yield from _label_faults(run, instance)


def _label_faults(run: _Run, instance: Instance) -> Iterator[str]:
    """Yield each way in which the result's names and units differ from the instance's."""
    document = run.document
    if run.trace is not None and document.get("instance") != run.trace.instance.name:
        yield f"names another instance than {TRACE} does"
    for axis in ("period", "site", "pipeline"):
        if tuple(document.get(f"{axis}_labels", ())) != instance.labels.get(axis, ()):
            yield f"does not name the {axis}s as {instance.name} does"
    if run.states("units"):
        stated = document.get("units")
        units = results.units_document(instance)
        if not isinstance(stated, dict):
            stated = {}
        keys = [key for key in units | stated if not same_label(units.get(key), stated.get(key))]
        if keys:
            yield f"has other units than {instance.name}: {some_of(keys)}"


def _checked(run: _Run, *, against_given: bool) -> Iterator[str]:
    """Yield in words what has been checked."""
    yield f"{RESULT}: the plan, both bounds, the gap, the status, the method, names and units"
    if against_given and run.trace is not None:
        yield f"{TRACE}: the instance's numbers, names and units"
    yield from checked_tables(run.folder)


def _unchecked(run: _Run, instance: Instance, gap: float | None, *, against_given: bool) -> Iterator[str]:
    """Yield in words what has not been checked."""
    if not against_given:
        yield "that the run's own instance is the one you mean; give yours with --instance"
    elif run.trace is not None:
        yield "the instance's title, its assumptions in words, and the drawn courses of pipelines"
        for key in ("basis", "coordinates"):
            if getattr(instance, key) is None and getattr(run.trace.instance, key) is not None:
                yield f"the run's {key}, which your instance lacks"
    elif run.fingerprint != instance.fingerprint:
        yield "that the run had your numbers (another fingerprint, and no trace); the bounds hold for yours"
    if gap is None and run.result.status == "optimal":
        yield "that the gap which optimal requires here is fine enough for you; give yours with --gap"
    yield "flows, prices, impact figures, single cost lines, and the rest of the tables"
    yield "warnings, times and the history of the bounds; any report or explanation in the folder"
