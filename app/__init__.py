"""Connected-vehicle platoons and signal controllers, talking over MQTT."""
