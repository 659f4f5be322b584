"""The built-in formats of life tables, offered through the same hook as a plugin's."""

from collections.abc import Mapping

from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.io.life_tables.plain import PlainReader
from actuarial_bounds.io.life_tables.request import TableReader
from actuarial_bounds.io.life_tables.select_grid import SelectGridReader
from actuarial_bounds.io.life_tables.soa_csv import SoaCsvReader
from actuarial_bounds.io.life_tables.xtbml import XtbmlReader


@hookimpl
def table_readers() -> Mapping[str, TableReader]:
    """From the most general to the most particular, since the last is asked first."""
    return {
        "plain": PlainReader(),
        "select_grid": SelectGridReader(),
        "soa_csv": SoaCsvReader(),
        "xtbml": XtbmlReader(),
    }
