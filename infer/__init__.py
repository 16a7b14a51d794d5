"""Patches, search, usage and voting, and the methods built from them."""
