# MOVED
from hpcdro.analysis.plan_warnings import early_opening_warning as early_opening_warning
from hpcdro.analysis.plan_warnings import may_need_warnings as is_doubtful
from hpcdro.analysis.plan_warnings import plan_warnings as doubts

__all__ = ["doubts", "early_opening_warning", "is_doubtful"]
