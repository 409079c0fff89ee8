"""Mail and webhooks: where they go, and sending them."""
