"""The worker: route, claim, attempt, record and wake. The SQL of each step is in a file of its name."""
