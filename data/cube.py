"""Writing a colour table as a `.cube` file, which video editors and FFmpeg's `lut3d` read."""

from pathlib import Path

import numpy as np
from PIL import ImageFilter

from reshuffle.data import stamp
from reshuffle.data.write import saving


def save_cube(table: ImageFilter.Color3DLUT, path: Path) -> None:
    """Both keep red as the index that changes fastest."""
    with saving(path) as file:
        header = f'# {stamp.unsealed(stamp.NO_ORIGIN)} stamp\nTITLE "reshuffle, from sRGB to sRGB"\n'
        header += f"LUT_3D_SIZE {table.size[0]}"
        np.savetxt(file, np.reshape(table.table, (-1, 3)), "%.6f", header=header, comments="")
        stamp.seal(file, stamp.NO_ORIGIN)
