"""`groundsys bench`: each part measures one thing that the manual states."""
