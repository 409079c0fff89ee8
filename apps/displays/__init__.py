"""Saved sets of values, gauges and plots, and the data and marks of every plot."""
