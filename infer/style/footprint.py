"""How much memory a prepared style holds now."""

import gc
import math
from types import FunctionType, ModuleType

import numpy as np
from PIL import Image
from torch import Tensor, nn

PIXEL_BYTES = 4  # Pillow's, for any mode in colour


def bytes_held(root: object) -> int:
    """Count the tensors, arrays and pictures that `root` leads to, each once. Networks are shared, and do not count."""
    sizes: dict[object, int] = {}
    waiting, seen = [root], {id(root): root}
    while waiting:
        each = waiting.pop()
        if isinstance(each, Tensor):
            sizes[each.device, each.untyped_storage().data_ptr()] = each.untyped_storage().nbytes()
        elif isinstance(each, np.ndarray):
            sizes[id(each)] = each.nbytes
        elif isinstance(each, Image.Image):
            sizes[id(each)] = math.prod(each.size) * (1 if each.mode == "L" else PIXEL_BYTES)
        elif not isinstance(each, type | ModuleType | nn.Module):
            parts = (each.__closure__ or ()) if isinstance(each, FunctionType) else gc.get_referents(each)
            new = {id(part): part for part in parts if id(part) not in seen}
            seen |= new
            waiting += new.values()
    return sum(sizes.values())
