"""The one way in which background work runs: off the workers, under a lease in Redis."""
