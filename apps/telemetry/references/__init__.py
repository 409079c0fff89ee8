"""Keeps the settings that name a parameter valid when its name or unit changes."""
