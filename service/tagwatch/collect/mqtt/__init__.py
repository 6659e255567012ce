"""The MQTT source: plain values, JSON and Sparkplug B."""
