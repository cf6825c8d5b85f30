# MOVED
from hpcdro.model.quantities import annuity as annuity
from hpcdro.model.quantities import budget_money as budget_money

__all__ = ["annuity", "budget_money"]
