"""Hydrogen network planning under uncertain, supply-dependent demand.

The names here are the public API. Editors and type checkers follow the imports. A running program
imports each name from its home on first use, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

_HOMES = {
    "Basis": "model.basis",
    "BatchProgress": "batch.runner",
    "BatchRow": "batch.rows",
    "Bench": "batch.benches.running",
    "Comparison": "analysis.comparison",
    "Coordinates": "model.instance",
    "Dependence": "model.instance",
    "Difference": "analysis.comparison",
    "Evaluation": "analysis.evaluation",
    "Explanation": "batch.explanations.explanation",
    "Finding": "model.errors",
    "Impact": "model.result",
    "Reason": "model.errors",
    "InputError": "model.errors",
    "InputWarning": "inputs.messages",
    "Instance": "model.instance",
    "Iteration": "model.result",
    "Options": "model.options",
    "OutOfSample": "analysis.risk",
    "Tail": "analysis.risk",
    "Pipelines": "model.pipelines",
    "Plan": "model.plan",
    "Result": "model.result",
    "Rule": "model.rule",
    "Sampling": "analysis.draws",
    "Search": "batch.sweeps.sweep",
    "Probe": "batch.sweeps.sweep",
    "Side": "batch.sweeps.sweep",
    "SolverError": "model.errors",
    "Study": "batch.studies.study",
    "Sweep": "batch.sweeps.sweep",
    "SweepCase": "batch.sweeps.sweep",
    "Tables": "analysis.tables",
    "TaskTime": "model.result",
    "Trace": "storage.trace",
    "Trial": "batch.studies.study",
    "Units": "model.instance",
    "Verification": "analysis.verification",
    "bench": "batch.benches.running",
    "compare": "analysis.comparison",
    "evaluate": "analysis.evaluation",
    "explain": "batch.explanations.running",
    "export": "inputs.instance_files",
    "load": "inputs.catalogue",
    "read_plan": "inputs.plan_reader",
    "read_trace": "storage.trace",
    "report": "reports.reporting",
    "solve": "analysis.solving",
    "study": "batch.studies.running",
    "sweep": "batch.sweeps.running",
    "tables": "analysis.tables",
    "verify": "analysis.verification",
}

if TYPE_CHECKING:
    from hpcdro.analysis.comparison import Comparison as Comparison
    from hpcdro.analysis.comparison import Difference as Difference
    from hpcdro.analysis.comparison import compare as compare
    from hpcdro.analysis.draws import Sampling as Sampling
    from hpcdro.analysis.evaluation import Evaluation as Evaluation
    from hpcdro.analysis.evaluation import evaluate as evaluate
    from hpcdro.analysis.risk import OutOfSample as OutOfSample
    from hpcdro.analysis.risk import Tail as Tail
    from hpcdro.analysis.solving import solve as solve
    from hpcdro.analysis.tables import Tables as Tables
    from hpcdro.analysis.tables import tables as tables
    from hpcdro.analysis.verification import Verification as Verification
    from hpcdro.analysis.verification import verify as verify
    from hpcdro.batch.benches.running import Bench as Bench
    from hpcdro.batch.benches.running import bench as bench
    from hpcdro.batch.explanations.explanation import Explanation as Explanation
    from hpcdro.batch.explanations.running import explain as explain
    from hpcdro.batch.rows import BatchRow as BatchRow
    from hpcdro.batch.runner import BatchProgress as BatchProgress
    from hpcdro.batch.studies.running import study as study
    from hpcdro.batch.studies.study import Study as Study
    from hpcdro.batch.studies.study import Trial as Trial
    from hpcdro.batch.sweeps.running import sweep as sweep
    from hpcdro.batch.sweeps.sweep import Probe as Probe
    from hpcdro.batch.sweeps.sweep import Search as Search
    from hpcdro.batch.sweeps.sweep import Side as Side
    from hpcdro.batch.sweeps.sweep import Sweep as Sweep
    from hpcdro.batch.sweeps.sweep import SweepCase as SweepCase
    from hpcdro.inputs.catalogue import load as load
    from hpcdro.inputs.instance_files import export as export
    from hpcdro.inputs.messages import InputWarning as InputWarning
    from hpcdro.inputs.plan_reader import read_plan as read_plan
    from hpcdro.model.basis import Basis as Basis
    from hpcdro.model.errors import Finding as Finding
    from hpcdro.model.errors import InputError as InputError
    from hpcdro.model.errors import Reason as Reason
    from hpcdro.model.errors import SolverError as SolverError
    from hpcdro.model.instance import Coordinates as Coordinates
    from hpcdro.model.instance import Dependence as Dependence
    from hpcdro.model.instance import Instance as Instance
    from hpcdro.model.instance import Units as Units
    from hpcdro.model.options import Options as Options
    from hpcdro.model.pipelines import Pipelines as Pipelines
    from hpcdro.model.plan import Plan as Plan
    from hpcdro.model.result import Impact as Impact
    from hpcdro.model.result import Iteration as Iteration
    from hpcdro.model.result import Result as Result
    from hpcdro.model.result import TaskTime as TaskTime
    from hpcdro.model.rule import Rule as Rule
    from hpcdro.reports.reporting import report as report
    from hpcdro.storage.trace import Trace as Trace
    from hpcdro.storage.trace import read_trace as read_trace
else:  # out of a type checker's sight, so that it refuses a misspelt name
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hpcdro' has no attribute {name!r}")
        return getattr(import_module(f"hpcdro.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
