"""Notifications: journal -> `gathering` -> outbox -> a `courier` for each receiver -> `sending`."""
