"""``python -m actuarial_bounds`` is the command ``actuarial-bounds``."""

import sys

from actuarial_bounds.cli import main

if __name__ == "__main__":
    sys.exit(main())
