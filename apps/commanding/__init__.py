"""Composing, approval, verification and stacks."""
