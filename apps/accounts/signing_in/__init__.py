"""The second factor and single sign-on. Workers never import this: they do not load allauth."""
