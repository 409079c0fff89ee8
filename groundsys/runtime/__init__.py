"""The data directory, the embedded services, and the supervision of every process."""
