"""The largest input that the readers take. Each limit is well above real use."""

from actuarial_bounds.errors import InputError

#: Bytes of a file, and of a workbook once unpacked.
MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_SHEET_CELLS = 20_000_000
#: How many times a large workbook may grow when unpacked. Real ones grow 5 to 20 times.
MAX_EXPANSION = 100


def check_limit(source: str, amount: int, limit: int, unit: str) -> None:
    """Refuse a file that is beyond a limit."""
    if amount > limit:
        raise InputError(f"{source} is too large: the limit is {limit:,} {unit}.")
