"""A picture to draw on. Its value is the picture's address and size, and the lines, which `sketch.js` adds."""

from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import gradio as gr
from PIL import Image, ImageDraw

from reshuffle.web.guard import FILES

COLOURS = {"red": "#ff0000", "green": "#00ff00", "blue": "#0000ff", "yellow": "#ffff00", "pink": "#ff00ff"}
SIDE = 768  # px, along the longer edge

Sketch = dict[str, Any]


def pad(name: str, label: str, colours: int) -> gr.HTML:
    """Gradio's own editor draws through WebGL all the time, which takes every core of a machine with no GPU."""
    choices = "".join(
        f'<input type="radio" name="{name}" value="{code}" aria-label="{colour}" style="background: {code}">'
        for colour, code in list(COLOURS.items())[:colours]
    )
    keys = "Arrow keys move the brush, and Space lowers and lifts it."
    template = f"""<p>{label}</p><svg tabindex="0" role="application" aria-label="{label} {keys}"></svg><div>{choices}
        <input type="range" min="10" max="200" value="70" aria-label="Brush size">
        <button name="undo">Undo</button><button name="clear">Clear</button></div>"""
    script = files("reshuffle.web").joinpath("sketch.js").read_text()
    return gr.HTML(html_template=template, js_on_load=script, elem_id=name, elem_classes="sketch")


def blank(preview: Path) -> Sketch:
    with Image.open(preview) as picture:
        size = [max(1, round(side * SIDE / max(picture.size))) for side in picture.size]
    return {"picture": FILES + quote(preview.as_posix()), "size": size, "lines": []}


def is_drawn(sketch: Sketch | None) -> bool:
    return bool(sketch and sketch["lines"])


def drawn(sketch: Sketch, pen: str | None = None, paper: str = "black") -> Image.Image:
    """The lines alone, in their own colours or in the `pen`'s."""
    width, height = (min(SIDE, side) for side in sketch["size"])
    canvas = ImageDraw.Draw(picture := Image.new("RGB", (width, height), paper))
    for line in sketch["lines"]:
        colour, brush = pen or line["colour"], min(SIDE, line["width"])
        points = [(min(max(x, 0), width), min(max(y, 0), height)) for x, y in line["points"]]
        canvas.line(points, colour, brush)
        for point in points:
            canvas.circle(point, brush / 2, colour)
    return picture
