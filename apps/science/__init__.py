"""Target-of-opportunity requests, and burst alerts."""
