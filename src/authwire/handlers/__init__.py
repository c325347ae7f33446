"""Lambda entry points. Each builds its runtime on import, so a wrong setting fails the start."""

import gc

# Imports and batches make thousands of objects and little garbage. At the default threshold, collecting takes
# a twentieth of a cold start and a sixth of a batch.
gc.set_threshold(50_000)
