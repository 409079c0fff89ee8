"""Imported space packets as they are stored: their format, and how they are found and opened."""
