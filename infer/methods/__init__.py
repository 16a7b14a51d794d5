"""The methods: each offers `paint(transfer)`, and keeps beside it what it alone uses.

They may import `optimise`, `transfer` and all below those, but not one another.
"""
