"""The displays that the demo shares. A panel is its kind, title, width, satellites and names."""

_BATTERY = ["Battery_Voltage", "Battery_Temperature", "Battery_Charge"]
_POWER = ["Mode", "Battery_Current", "Battery_Power", "Solar_Current", "Heater", "Payload_Power"]
DISPLAYS = {
    "Power of satellite 1": [
        ("gauges", "Battery", False, [1], _BATTERY),
        ("values", "Loads", False, [1], _POWER),
        ("plot", "Voltage and temperature", True, [1], [*_BATTERY[:2], "Mode"]),
        ("plot", "Currents", False, [1], ["Solar_Current", "Battery_Current"]),
        ("plot", "Charge", False, [1], ["Battery_Charge"]),
    ],
    "The fleet side by side": [
        ("gauges", "Batteries", False, [1, 2, 3], ["Battery_Voltage"]),
        ("values", "Payloads", False, [1, 2, 3], ["Count_Rate", "Detector_Temperature"]),
        ("plot", "Battery voltage", True, [1, 2, 3], ["Battery_Voltage"]),
        ("plot", "Signal", True, [1, 2, 3], ["Signal_Strength"]),
    ],
}
