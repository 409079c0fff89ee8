"""The installation itself: its processes, backlog, metrics and retention."""
