"""Whether an extra is installed, which can be asked without importing any of it."""

from importlib.util import find_spec

from reshuffle.data.errors import ImageError
from reshuffle.data.installs import install_extra


def has_vision() -> bool:
    return all(map(find_spec, ["huggingface_hub", "transformers", "timm", "torchvision"]))


def require_vision() -> None:
    if not has_vision():
        cause = "--semantic, and selecting anything but figures, need transformers and timm, which are not installed"
        raise ImageError(f"{cause}; run: {install_extra('vision')}", code="not-installed")


def require_export() -> None:
    if not all(map(find_spec, ["onnx", "onnx_ir", "onnxscript"])):
        raise ImageError(
            f"exporting needs onnxscript, which is not installed; run: {install_extra('export')}", code="not-installed"
        )
