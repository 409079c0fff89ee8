"""Parameters that operators define by an expression. Their samples are worked out when read."""
