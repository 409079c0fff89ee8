"""The live overview, and the websocket that keeps every page current."""
