"""Warnings that a parameter drifts towards a limit."""
