"""The return link desk."""
