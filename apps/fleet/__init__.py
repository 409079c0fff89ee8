"""Links and satellites, and their settings."""
