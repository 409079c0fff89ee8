"""The link loop. worker starts an owner for each link; an owner runs its engine in turns."""
