"""Ray's start-up, the worker actor and the coordinator."""
