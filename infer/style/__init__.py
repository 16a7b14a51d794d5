"""What a prepared style is, in the order of its making: SourceStyle, ScaledStyle, StyleMap, StyleIndex.

May import `search`, `maps` and `options`.
"""
