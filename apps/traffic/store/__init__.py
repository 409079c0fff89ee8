"""Between the state machines and their rows."""
