"""What raises an alarm, and how operators answer it."""
