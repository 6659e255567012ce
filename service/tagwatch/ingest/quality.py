"""A released import path."""

from tagwatch.sampling.quality import is_good

__all__ = ["is_good"]
