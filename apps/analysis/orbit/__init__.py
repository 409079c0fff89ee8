"""How far the stored orbit is from the position in telemetry."""
