"""The library's own modules, traced in their kernels' portable forms."""

import io
from importlib.metadata import version

import onnx_ir as ir
import torch
from torch import Tensor, nn

from reshuffle.data import stamp
from reshuffle.data.masks import Masks
from reshuffle.data.sizes import Size
from reshuffle.export.operators import OPSET, TRANSLATIONS
from reshuffle.export.packing import pack
from reshuffle.export.process import ExportJob
from reshuffle.infer.analysis import Analysis
from reshuffle.infer.compositing import composite
from reshuffle.infer.content import Controls
from reshuffle.infer.maps.images import upload_mask
from reshuffle.infer.maps.noise import draw_noise
from reshuffle.infer.methods.reshuffle.model import Reshuffle
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.painter import Painter
from reshuffle.infer.style.prepared import PreparedStyle
from reshuffle.models.checkpoint import Networks
from reshuffle.models.device import CPU
from reshuffle.models.kernels import Trace, tracing
from reshuffle.models.layers import differentiable
from reshuffle.models.runtime import Runtime


class Exported(nn.Module):
    """All inputs but the photo are fixed."""

    def __init__(self, painter: Painter, networks: Networks, style: PreparedStyle, sizes: Sizes, masks: Masks) -> None:
        super().__init__()
        self.options, self.sizes, self.mask = painter.options, sizes, upload_mask(masks.mask, CPU)
        self.analysis = Analysis(networks.figures, self.options, sizes)
        self.method = Reshuffle(networks, self.options, sizes)
        self.fixed = (
            painter.guides(masks, CPU),
            style,
            draw_noise(self.options.seed, CPU),
            Controls.of(self.options, CPU),
        )

    def forward(self, photo: Tensor) -> Tensor:
        strokes = self.method(photo, self.analysis(photo), *self.fixed)
        return composite(photo, strokes, self.mask, self.options.color_hold, self.sizes)


def encoded_model(job: ExportJob) -> bytes:
    painter = Painter(Runtime("cpu", "float32", job.checkpoint, job.encoder), job.source, job.options)
    pack(model := _traced(painter, job.size, job.masks))
    model.producer_name, model.producer_version = "reshuffle", version("reshuffle")
    model.doc_string = stamp.unsealed(stamp.NO_ORIGIN)
    stamp.seal(encoded := io.BytesIO(ir.to_proto(model).SerializeToString()), stamp.NO_ORIGIN)
    return encoded.getvalue()


def _traced(painter: Painter, size: Size, masks: Masks) -> ir.Model:
    sizes, photo = painter.sizes(size), torch.zeros(1, 3, size[1], size[0], dtype=torch.float32, device=CPU)

    def work(networks: Networks) -> ir.Model:
        with differentiable():
            style = painter.style(networks, sizes, True)
            with tracing(Trace(True, {})):
                (model := Exported(painter, networks, style, sizes, masks).eval())(photo)  # which fills the tables
                program = torch.onnx.export(
                    model,
                    (photo,),
                    input_names=["photo"],
                    output_names=["picture"],
                    opset_version=OPSET,
                    custom_translation_table=TRANSLATIONS,
                    optimize=False,
                    verbose=False,
                )
        assert program is not None
        return program.model

    return painter.run(work)
