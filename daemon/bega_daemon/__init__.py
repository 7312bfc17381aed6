"""The service: settings, polling, the advisory cycle, store, feeds, console, command line."""

import os

# Before numpy is loaded. Our matrices are small, and BLAS's idle threads would spin on the cores
# that the search wants.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
