"""What is done to a picture before and after its method paints it: holding faces, enlarging, colours, joining edges.

May import `job`, `style`, `search`, `maps` and `options`.
"""
