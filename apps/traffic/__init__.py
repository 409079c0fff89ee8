"""The link loop, and all that crosses a link: datagrams, messages, batches and uplinks."""
