"""A style, in the order of its making: SourceStyle, ScaledStyle, StyleMap, PatchIndex, and PreparedStyle."""
