"""The shipped decoder; README.md beside it is its model card."""
