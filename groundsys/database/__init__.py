"""Plain SQL and bulk rows, for where the ORM is too slow."""
