"""Reading plant exports as they really come. `reader.read_history` takes files through four stages:

    opening ─► recognising ─► reading ─► assembling
    bytes to   cells to a     cells to   updates to
    cells      description    updates    samples

A stage imports only from those before it and from `spelling`, which `make lint` checks.
"""

import sys

from tagwatch.history.moved import MovedModules

sys.meta_path.append(MovedModules())
