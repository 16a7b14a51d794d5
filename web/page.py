"""What is on the page, and where."""

import base64
import io
from importlib.resources import files
from pathlib import Path, PureWindowsPath
from typing import Any

import gradio as gr
from PIL import Image, ImageOps

from reshuffle import PAINTINGS
from reshuffle.web import limits
from reshuffle.web.request import METHODS
from reshuffle.web.visit import File

REGIONS = ["#ff0000", "#00ff00", "#0000ff", "#ffff00", "#ff00ff", "#00ffff"]
MARKED, UNMARKED = "Paint only what is marked", "Keep what is marked as it is"
THUMBNAIL = 160, 120


class Page:
    def __init__(self) -> None:
        self.visit, self.ticket, self.revision = gr.State(), gr.Number(0, visible=False), gr.State(0)
        gr.Markdown("# reshuffle\nRepaint a photo with a painting's own strokes.")
        titles = [(each.title, name) for name, each in PAINTINGS.items()]
        self.painting = gr.Radio(
            [*titles, ("Your own", "own")], value=titles[0][1], label="Painting", elem_id="paintings"
        )
        with gr.Row():
            with gr.Column(scale=2, min_width=320):
                self.message = gr.HTML(elem_id="message")
                self.result = gr.ImageSlider(
                    label="Photo and result",
                    interactive=False,
                    buttons=["fullscreen"],
                    max_height=560,
                    elem_id="result",
                )
                self.download = gr.Button("Download at full size", variant="primary")
                self.downloaded = gr.File(visible="hidden", interactive=False)
                self.command = _command("The command for the same pixels", "command")
                self.named = gr.File(
                    label="Files that it names", file_count="multiple", interactive=False, elem_id="named"
                )
            with gr.Column(min_width=280):
                self.photo = _upload("Your photo: drop, paste or take one", 200, elem_id="photo")
                self.own = _upload("Your own painting", 200, elem_id="own", visible="hidden")
                self.strength = gr.Slider(0, 1, 1, step=0.05, label="Strength")
                self.style_scale = gr.Slider(0.5, 3, 1, step=0.1, label="Stroke size")
                self.preserve_color = gr.Checkbox(label="Keep the photo's colours")
                self.seed, self.reseed = gr.State(0), gr.Button("Lay the strokes another way")
                with gr.Accordion("Mix two paintings", open=False):
                    seconds = [("None", ""), *titles, ("Another of your own", "other")]
                    self.second = gr.Dropdown(seconds, value="", label="Second painting", filterable=False)
                    self.other = _upload("Your second painting", 160, elem_id="other", visible="hidden")
                    self.share = gr.Slider(0, 100, 50, step=5, label="Its share, in percent")
        self._drawing()
        self._more()
        self._video()
        credits = "; ".join(f"{each.artist}, *{each.title}*" for each in PAINTINGS.values())
        gr.Markdown(
            f"Files of up to {limits.UPLOAD_MEGABYTES} MB and {limits.PICTURE_MEGAPIXELS} megapixels. "
            f"They go only to this server, which deletes them {limits.KEEP_MINUTES} minutes after their last use.\n\n"
            f"The paintings are in the public domain: {credits}. The cat is by Stefan van der Walt (CC0).",
            elem_id="notes",
        )

    def _drawing(self) -> None:
        with gr.Accordion("Draw a mask", open=False):
            self.mask = _editor("Mark a part of the photo", ["#ff00ff"], "mask")
            self.mask_message = gr.HTML()
            self.mask_use = gr.Radio([MARKED, UNMARKED], value=MARKED, label="The mark", show_label=False)
            with gr.Row():
                self.use_mask, self.drop_mask = (
                    gr.Button("Use the mask", variant="primary"),
                    gr.Button("Remove the mask"),
                )
        with gr.Accordion("Draw region guides", open=False) as self.guiding:
            gr.Markdown(
                "Each colour on the photo is painted from the same colour on the painting; the rest, from the rest."
            )
            with gr.Row():
                self.content_guide = _editor("On the photo", REGIONS, "content-guide")
                self.style_guide = _editor("On the painting", REGIONS, "style-guide")
            self.guide_message = gr.HTML()
            with gr.Row():
                self.use_guides = gr.Button("Use the guides", variant="primary")
                self.drop_guides = gr.Button("Remove the guides")

    def _more(self) -> None:
        with gr.Accordion("Other methods, and textures", open=False):
            self.method = gr.Radio(list(METHODS), value=next(iter(METHODS)), label="Method")
            with gr.Row():
                self.width = gr.Slider(64, limits.TEXTURE_SIDE, 768, step=16, label="Texture width")
                self.height = gr.Slider(64, limits.TEXTURE_SIDE, 512, step=16, label="Texture height")
                self.tile = gr.Checkbox(label="Make its edges join")
            self.make_texture, self.texture_message = gr.Button("Make a texture of the painting"), gr.HTML()
            self.texture = gr.Image(
                label="Texture", interactive=False, buttons=["download"], height=320, elem_id="texture"
            )
            self.texture_command = _command("The texture's command", "texture-command")

    def _video(self) -> None:
        with gr.Accordion("Paint a video", open=False), gr.Row():
            with gr.Column():
                self.clip = _as_sent(gr.File(label="A video or an animation", height=160, elem_id="clip"))
                self.seconds = gr.Slider(1, limits.VIDEO_SECONDS, 5, step=1, label="Seconds, from its start")
                with gr.Row():
                    self.paint_video, self.cancel = gr.Button("Paint the video", variant="primary"), gr.Button("Cancel")
            with gr.Column():
                self.video_message = gr.HTML(elem_id="video-message")
                self.video = gr.Video(
                    label="Painted", interactive=False, loop=True, buttons=["download"], elem_id="video"
                )
                self.video_command = _command("The video's command", "video-command")


def looks() -> dict[str, Any]:
    """The theme, with the system's own fonts; and each painting's thumbnail, on its button."""
    theme = gr.themes.Base(
        primary_hue="indigo", font=["system-ui", "sans-serif"], font_mono=["ui-monospace", "monospace"]
    )
    css, script = (files("reshuffle.web").joinpath(name).read_text() for name in ("page.css", "page.js"))
    for name, each in PAINTINGS.items():
        with Image.open(each.path) as picture:
            ImageOps.fit(picture, THUMBNAIL).save(file := io.BytesIO(), "JPEG")
        url = f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"
        css += f'#paintings label:has([value="{name}"]) {{ background-image: url({url}); }}\n'
    return {"theme": theme, "css": css, "head": f"<script>{script}</script>"}


def _command(label: str, name: str) -> gr.Textbox:
    return gr.Textbox(
        label=label, interactive=False, buttons=["copy"], max_lines=6, elem_id=name, elem_classes="command"
    )


def _editor(label: str, colours: list[str], name: str) -> gr.ImageEditor:
    brush = gr.Brush(40, list(colours), colours[0], "fixed")
    return gr.ImageEditor(
        label=label,
        type="pil",
        sources=(),
        transforms=(),
        layers=False,
        brush=brush,
        buttons=[],
        height=480,
        elem_id=name,
    )


def _upload(label: str, height: int, **settings: Any) -> gr.Image:
    return _as_sent(
        gr.Image(label=label, height=height, sources=["upload", "clipboard", "webcam"], buttons=[], **settings)
    )


def _as_sent(component: Any) -> Any:
    """Hand over the bytes that were sent, which Gradio would open with Pillow. A subclass would make it write stubs."""

    def file(payload: Any) -> File | None:
        return File(Path(payload.path), PureWindowsPath(payload.orig_name or "picture").name) if payload else None

    component.preprocess = file
    return component
