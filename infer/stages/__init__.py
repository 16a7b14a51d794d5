"""What is done to a picture before and after its method paints it: enlarging, colours, joining edges.

May import `transfer`, `style`, `search`, `maps` and `options`.
"""
