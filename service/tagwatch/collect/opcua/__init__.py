"""The OPC UA source. It only ever reads."""
