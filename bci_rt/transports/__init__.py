"""LSL and MQTT."""
