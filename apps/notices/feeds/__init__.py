"""Kafka: notices come in through one kind of feed, and our alerts go out through the other."""
