"""Laying people and animals on the reshuffled picture: their `colours`, as `brushwork` or as `linework`.

Reshuffling trades likeness for paint. These marks keep both, as they take only their texture from the painting.
"""
