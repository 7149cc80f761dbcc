"""Live control through an MQTT broker. Only `connection` needs the extra `mqtt`."""
