# MOVED
from hpcdro.inputs.tables.inventory import find_tables as find_tables
from hpcdro.inputs.tables.inventory import missing as missing
from hpcdro.inputs.tables.inventory import table_named as table_named

__all__ = ["find_tables", "missing", "table_named"]
