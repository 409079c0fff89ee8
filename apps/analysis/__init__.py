"""Using telemetry: exports, trends, and the check of the stored orbit."""
