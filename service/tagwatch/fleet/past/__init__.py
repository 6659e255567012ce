"""An asset's past samples for a trend: read from Redis or the archive, thinned, and set against a model."""
