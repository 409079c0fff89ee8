"""What a shift reads and leaves behind: the timeline, the logbook and the handover."""
