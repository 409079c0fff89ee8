"""Reading the archive: latest values, histories and the health of the fleet."""
