"""Painting clips, which needs the extra `video`. Every frame goes through `loop`. It is fed by `files`, by `keyed`
for a file with painted keys, or by `live` one frame at a time.
"""
