"""What a user can ask for: `declared` lists it, `presets` has the numbers, `checks` refuses what is wrong, and `sizes`
works out sizes.

Imports no other part of `infer`, and no torch, so that --help answers at once.
"""
