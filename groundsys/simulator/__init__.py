"""A simulated interaction system, BeiDou channel and satellites, behind a real UDP socket."""

lazy from .channel import PRESETS, ChannelSettings
lazy from .interaction import InteractionSystem
lazy from .satellite import Satellite, Schedule
lazy from .security import Keys, read_keys
lazy from .server import pseudo_terminal, serve, udp_port
lazy from .space import Scenario
lazy from .terminal import Terminal

__all__ = [
    "PRESETS",
    "ChannelSettings",
    "InteractionSystem",
    "Keys",
    "Satellite",
    "Scenario",
    "Schedule",
    "Terminal",
    "pseudo_terminal",
    "read_keys",
    "serve",
    "udp_port",
]
