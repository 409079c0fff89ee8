"""The demo mission: the same protocol with its timers shortened so that it can be watched."""

import json
from datetime import datetime
from pathlib import Path

from groundsys.protocol.timing import LinkTiming, SatelliteTiming

from .channel import PRESETS, ChannelSettings
from .satellite import Schedule
from .space import Scenario

DICTIONARY = Path(__file__).with_name("demo.xml")
NAMES = {1: "Burst demo", 2: "X-ray demo", 3: "Aurora demo"}
# What the ground system must know of them, besides the dictionary and the timing.
SETTINGS = {
    "downlink_framing": "cadu",
    "silence_s": 90,
    "uplink_framing": "block",
    "fill_ccsds": True,
    "delay_s": 2,
    "time_tag_command": "Store_Command Time={time} Command={command}",
    "resend_command": "Resend Apid={apid} First={first} Count={count}",
    "resend_apids": [200],
    "resend_after_s": 20,
}
SCIENCE = {
    "too_command": "Observe Target={id} RA={ra} Dec={dec} Exposure={exposure_s}",
    "cancel_command": "Cancel_Observation Target={id}",
    "anomaly": [],  # so that the demo observes at any time of day
    "slew_deg_per_s": 30,
    "settle_s": 1,
    "field_radius_deg": 2,
    "observed_container": "Observation_Report",
    "observed_id": "Observed_Target",
    "alert_container": "Burst",
    "alert_time": "Trigger_Time",
    "alert_ra": "Burst_RA",
    "alert_dec": "Burst_Dec",
    "alert_error_radius": "Burst_Error",
    "alert_containment": 0.68,
    "alert_significance": "Burst_Significance",
    "alert_light_curve": "Light_Curve",
    "light_curve_start_s": -8,
    "light_curve_bin_s": 0.064,
    "simulated": True,
}
# It follows up the made-up gravitational waves of `observatory`, with nobody's review.
RULE_OWNER, RULE_SATELLITE = "scientist2", 3
RULE = {
    "name": "Neutron-star mergers",
    "enabled": True,
    "missions": ["LVK"],
    "max_far_hz": 3.2e-8,
    "classes": ["BNS", "NSBH"],
    "exposure_s": 10,
    "window_s": 3600,
    "max_tiles": 10,
}
DERIVED: list[dict[str, object]] = [
    {
        "name": "Load_Power",
        "expression": "Battery_Voltage * (Solar_Current - Battery_Current)",
        "unit": "W",
        "warning_high": 120,
    },
    {"name": "Mean_Voltage", "expression": "mean(Battery_Voltage, 10 min)", "unit": "V"},
]
TRENDS: list[dict[str, object]] = [{"parameter": "Battery_Voltage"}, {"parameter": "Load_Power"}]
ORBIT_CHECK = {
    "position": ["Position.x", "Position.y", "Position.z"],
    "velocity": ["Velocity.x", "Velocity.y", "Velocity.z"],
    "frame": "ecef",
}
STATION = {"name": "Demo station", "latitude": 18.3, "longitude": 109.3}
TERMINAL = {"interval_s": 0.5, "planned_down": 2000, "planned_up": 900}
GROUP, GROUP_NUMBER = "All demo satellites", 1
PROTECTED, PROTECTION = 3, {"protection": "sm4-gcm", "mask": True}
FAST = 2  # the satellite with the fast pace
# What `demo --untidy` adds to the simulator's options.
UNTIDY = ["--reboot-s=900", "--clock-step-s=900", "--refusal=0.1"]
UNTIDY += ["--backlog-every-s=120", "--backlog-s=90"]
NOTE = (
    "This satellite's battery has a weak cell. If its voltage falls, send Safe_Mode; "
    "a second operator must approve that."
)
STACK = {
    "name": "Back to science",
    "steps": "Nominal_Mode -> done\nSet_Detector_Voltage Voltage=800 -> executed\n"
    "Set_Heater State=OFF",
}

SCENARIO = Scenario(
    satellites=tuple(NAMES),
    link=LinkTiming(heartbeat_s=5, ack_wait_s=1),
    timing=SatelliteTiming(
        interval_s=0.5, receive_wait_s=3, receipt_wait_s=8, batch_hold_s=300, delay_s=2
    ),
    channel=ChannelSettings(PRESETS["fast"], loss=0.05, duplication=0.01, lose_second_packet_of=1),
    schedule=Schedule(telemetry_s=6, event_s=40, fault_after_s=30, burst_s=300),
)


def nominal_orbit(number: int, epoch: datetime) -> bytes:
    """A made-up OMM: 600 km high, inclined by 29 degrees.

    All lie in one plane, from which the Earth hides neither pole of the ecliptic for a day or two.
    """
    fields = {
        "OBJECT_NAME": f"Nominal orbit of {NAMES[number]}",
        "NORAD_CAT_ID": 0,
        "EPOCH": epoch.isoformat(),
        "MEAN_MOTION": 14.89,
        "ECCENTRICITY": 0.001,
        "INCLINATION": 29,
        "RA_OF_ASC_NODE": 0,
        "ARG_OF_PERICENTER": 0,
        "MEAN_ANOMALY": 120 * (number - 1) % 360,
    }
    return json.dumps(fields).encode()
