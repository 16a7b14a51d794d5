"""Key frames: a frame that an artist painted is carried through its shot, after Jamriška et al. 2019.

Start at `propagation.py`. A key here is always the artist's; the frames that `keyframes.py` paints for itself are not.
"""
