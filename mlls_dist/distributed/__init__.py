"""Ray's start-up, the worker actor and the coordinator.

Each worker has one call at a time. Runs go out in batches sized to fill half a second, and a worker runs them whole.
One that outlasts a second stays on its worker, and its `RunController` comes back to the coordinator, which then
sends one step at a time. So every worker reports about once a second, and a long run can be checkpointed or moved at
any step.

A worker that waits for the others gives a *head start* to those of its islands whose next migrants it has already.
Nothing of that is reported until the order for it comes, so it changes no result.

A checkpoint is the `RunController` and a snapshot of every island, taken in the same step. After a fault the whole
run goes back to it, which is simpler than repairing one island and gives the same result. Ray's own restarts and
retries are off, because they would run a step on a worker that has lost its islands.

A solver can also send *errands*: pieces of work whose outcome does not depend on where they are done. It takes the
outcomes in the order sent, each once its effort has been counted, and does itself whatever has not come back. So an
`ErrandCoordinator` can only make a run faster, and needs no checkpoint.

A worker's standard output and error go to a file in Ray's log folder, which it empties after each call. After a
crash, the driver reads what is left there, through a task on that node if need be.
"""
