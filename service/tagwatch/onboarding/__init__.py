"""From an uploaded export to an asset that is live."""
