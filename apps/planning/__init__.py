"""Coverage, passes and capacity."""
