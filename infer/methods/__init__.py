"""The methods: each offers `paint(job)`, and keeps beside it what it alone uses.

They may import `optimise`, `job` and all below those, but not one another.
"""
