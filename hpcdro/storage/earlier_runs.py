# MOVED
from hpcdro.storage.run_folder import OutdatedRun as OutdatedRun
from hpcdro.storage.run_folder import advice_on_changed as advice_on_changed
from hpcdro.storage.run_folder import is_of_earlier_release as is_of_earlier_release
from hpcdro.storage.run_folder import outdated_run as outdated_run

__all__ = ["OutdatedRun", "advice_on_changed", "is_of_earlier_release", "outdated_run"]
