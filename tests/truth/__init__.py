"""Holds the ground against what a misbehaving simulator knows to be true."""
