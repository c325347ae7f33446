"""The worker, which routes events, claims deliveries, attempts them and records the results.

docs/worker.md explains how it works. Start reading at worker.py, which hands the work to shift.py. The SQL of each step
is in a file of that step's name. The code uses these words beside those of docs/concepts.md:

- A *target* is an endpoint, or a destination in the deployer's own code.
- A target's *line* is its unfinished deliveries, in the order in which they can be claimed. The first is its *head*.
- The *exchange* is the one statement with which a worker records results and claims more work.
- A *slot* is room for one request in a worker. A *place* is room for one under a target's `maxConcurrency`.
- A target is *slow* if a request to it has lately timed out or taken seconds. Otherwise it is *quick*.
- The *reserve* is the deliveries that a worker has claimed ahead, to start as its requests finish.
- A *turn* is a moment at which an endpoint's `rateLimit` allows one request.
- A *round* is one run through the retry schedule. A replay begins a new round.
- A *colleague* is another worker that is awake.
- The *spare message* is one message that is kept on the queue to wake a worker for work that has none of its own.
- A message is *worn out* when it has been received so often that SQS would soon move it to the dead-letter queue.
"""
