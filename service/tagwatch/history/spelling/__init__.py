"""How text, numbers, units, dates and zones are written. Every stage uses these; they know of no stage."""
