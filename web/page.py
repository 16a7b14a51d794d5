"""What is on the page, and where."""

import base64
import io
from importlib.resources import files
from typing import Any

import gradio as gr
from PIL import Image, ImageOps

from reshuffle import PAINTINGS
from reshuffle.web import limits, sketch
from reshuffle.web.request import METHODS

TITLES = [(each.title, name) for name, each in PAINTINGS.items()]
NOTES = f"""Files of up to {limits.UPLOAD_MEGABYTES} MB and {limits.PICTURE_MEGAPIXELS} megapixels. They go only to this
server, which deletes them {limits.KEEP_MINUTES} minutes after their last use.

The cat is by Stefan van der Walt (CC0). The paintings are in the public domain:
{"; ".join(f"{each.artist}, *{each.title}*" for each in PAINTINGS.values())}."""
THUMBNAIL = 160, 120


class Page:
    def __init__(self) -> None:
        self.visit, self.seed, self.revision = gr.State(), gr.State(0), gr.State(0)
        self.ticket, self.sent = gr.Number(0, visible=False), gr.JSON(visible=False)
        gr.Markdown("## reshuffle: a photo, in a painting's own strokes")
        self.painting = gr.Radio(
            [*TITLES, ("Your own", "own")], value=TITLES[0][1], label="Painting", elem_id="paintings"
        )
        with gr.Row():
            with gr.Column(scale=3, min_width=320, elem_id="shown"):
                self._result()
            with gr.Column(scale=2, min_width=300):
                self._controls()
                self._folded()
        with gr.Row():
            self.command = _command("The command for the same pixels", "command")
            self.named = gr.File(label="Files that it names", interactive=False, visible="hidden", elem_id="named")
        self._texture()
        self._video()
        gr.Markdown(NOTES, elem_id="notes")

    def _result(self) -> None:
        self.message = _message("message")
        self.result = gr.ImageSlider(
            label="Photo and result", interactive=False, buttons=["fullscreen"], slider_position=25, elem_id="result"
        )
        self.divide = gr.Slider(0, 100, 25, step=5, label="Where photo and result meet", elem_id="divide")
        self.download = gr.Button("Download at full size", variant="primary")
        self.downloaded = gr.File(visible="hidden", interactive=False)

    def _controls(self) -> None:
        self.own = _upload("Your own painting", "own", visible="hidden")
        self.photo = _upload("Your photo: drop, paste or take one", "photo")
        self.strength = gr.Slider(0, 1, 1, step=0.05, label="Strength")
        self.style_scale = gr.Slider(0.5, 3, 1, step=0.1, label="Stroke size")
        self.preserve_color = gr.Checkbox(label="Keep the photo's colours")
        self.reseed = gr.Button("Lay the strokes another way")

    def _folded(self) -> None:
        with gr.Accordion("Mix two paintings", open=False):
            seconds = [("None", ""), *TITLES, ("Another of your own", "other")]
            self.second = gr.Dropdown(seconds, value="", label="Second painting", filterable=False)
            self.other = _upload("Your second painting", "other", visible="hidden")
            self.share = gr.Slider(0, 100, 50, step=5, label="Its share, in percent")
        with gr.Accordion("Draw a mask", open=False):
            self.mask = sketch.pad("mask", "Only what you mark is painted.", 1)
            self.inverted = gr.Checkbox(label="Paint all but that")
        with gr.Accordion("Draw region guides", open=False):
            self.content_guide = sketch.pad("content-guide", "Each colour on the photo is painted…", 5)
            self.style_guide = sketch.pad("style-guide", "…from the same colour on the painting.", 5)
        with gr.Accordion("Best quality, and other methods", open=False):
            self.method = gr.Radio(list(METHODS), value=next(iter(METHODS)), label="Method")

    def _texture(self) -> None:
        with gr.Accordion("Make a texture of the painting", open=False), gr.Row():
            with gr.Column():
                self.width = gr.Slider(64, limits.TEXTURE_SIDE, 768, step=16, label="Width")
                self.height = gr.Slider(64, limits.TEXTURE_SIDE, 512, step=16, label="Height")
                self.tile = gr.Checkbox(label="Make its edges join")
                self.make_texture = gr.Button("Make it", variant="primary")
            with gr.Column():
                self.texture_message = _message("texture-message")
                self.texture = gr.Image(label="Texture", interactive=False, buttons=["download"], elem_id="texture")
                self.texture_command = _command("The texture's command", "texture-command")

    def _video(self) -> None:
        with gr.Accordion("Paint a video", open=False), gr.Row():
            with gr.Column():
                self.clip = gr.File(label="A video or an animation", height=160, elem_id="clip")
                self.seconds = gr.Slider(1, limits.VIDEO_SECONDS, 5, step=1, label="Seconds, from its start")
                with gr.Row():
                    self.paint_video, self.cancel = gr.Button("Paint the video", variant="primary"), gr.Button("Cancel")
            with gr.Column():
                self.video_message = _message("video-message")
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


def alert(error: Exception) -> str:
    """With entities for all but letters: the line may hold a file's name, and it goes through a template."""
    text = "".join(x if x.isalnum() or x == " " else f"&#{ord(x)};" for x in str(error))
    return f'<p role="alert">{text}</p>'


def _command(label: str, name: str) -> gr.Textbox:
    return gr.Textbox(
        label=label, interactive=False, buttons=["copy"], max_lines=6, elem_id=name, elem_classes="command"
    )


def _message(name: str) -> gr.HTML:
    return gr.HTML(elem_id=name, elem_classes="message")


def _upload(label: str, name: str, **settings: Any) -> gr.Image:
    return gr.Image(
        label=label, height=200, sources=["upload", "clipboard", "webcam"], buttons=[], elem_id=name, **settings
    )
