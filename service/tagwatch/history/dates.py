"""A released import path."""

from tagwatch.history.spelling.dates import *  # noqa: F403
