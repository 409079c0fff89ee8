"""Ground system for science satellites reached through BeiDou short messages."""
