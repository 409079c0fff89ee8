"""Other observatories' notices, and the rules that turn them into requests."""
