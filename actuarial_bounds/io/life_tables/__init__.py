"""Readers of life tables and improvement scales."""

from actuarial_bounds.io.life_tables.reading import (
    read_improvement_scale,
    read_life_table,
    read_period_tables,
    read_soa_scale,
    read_soa_table,
)
from actuarial_bounds.io.life_tables.request import TableReader, TableRequest

__all__ = [
    "TableReader",
    "TableRequest",
    "read_improvement_scale",
    "read_life_table",
    "read_period_tables",
    "read_soa_scale",
    "read_soa_table",
]
