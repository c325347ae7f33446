"""The worker, which routes events, claims deliveries, attempts them and records the results.

Start reading at loop.py, the engine, which knows nothing of SQS. Its steps are in store.py, each with a SQL file of its
name, and transitions.sql has every change of a delivery's state. worker.py runs the engine for a batch of SQS messages,
and messages.py decides what becomes of those. docs/internals/worker.md explains the design. The code uses these words:

- A *target* is an endpoint, or a destination in the deployer's own code.
- A target's *line* is its unfinished deliveries, in the order in which they can be claimed.
- A *slot* is room for one request in a worker. A *place* is room for one under a target's `maxConcurrency`.
- A target is *slow* if a request to it has lately timed out or taken seconds. Otherwise it is *quick*.
- A *round* is one run through the retry schedule. A replay begins a new round.
"""
