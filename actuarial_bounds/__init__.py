"""Proven lower and upper bounds on the tail of a present value.

The public names are listed in ``__init__.pyi``. They load on first use, which keeps the command
line's help and the start of a worker quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
