"""`tagwatch collect`: from an OPC UA server or an MQTT broker, through a queue on disk, to a worker."""
