# MOVED
from hpcdro.files.documents import csv_bytes as csv_bytes
from hpcdro.files.documents import csv_text as csv_text
from hpcdro.files.documents import guarded as guarded
from hpcdro.files.documents import unguarded as unguarded
from hpcdro.files.documents import write_csv as write_csv

__all__ = ["csv_bytes", "csv_text", "guarded", "unguarded", "write_csv"]
