# MOVED
from hpcdro.model.labelled import GROUPED as GROUPED
from hpcdro.model.labelled import distinct as distinct
from hpcdro.model.labelled import each_group as each_group
from hpcdro.model.labelled import members as members

__all__ = ["GROUPED", "distinct", "each_group", "members"]
