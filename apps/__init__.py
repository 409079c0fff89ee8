"""The Django apps. Each imports only from those before it in the architecture's list."""
