# MOVED
from hpcdro.model.fields import AXES as AXES
from hpcdro.model.fields import DEFAULTED as DEFAULTED
from hpcdro.model.fields import GROUP_LIMITS as GROUP_LIMITS
from hpcdro.model.fields import KEPT as KEPT
from hpcdro.model.fields import LABELS as LABELS
from hpcdro.model.fields import OF_PIPELINES as OF_PIPELINES
from hpcdro.model.fields import PLANNING as PLANNING
from hpcdro.model.fields import POLICY as POLICY
from hpcdro.model.fields import axes_of as axes_of
from hpcdro.model.fields import plain as plain

__all__ = [
    "AXES",
    "DEFAULTED",
    "GROUP_LIMITS",
    "KEPT",
    "LABELS",
    "OF_PIPELINES",
    "PLANNING",
    "POLICY",
    "axes_of",
    "plain",
]
