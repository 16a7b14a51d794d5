"""What each control does. An action returns the changes to the page, by component."""

import time
from pathlib import Path
from typing import Any

import gradio as gr
from PIL import Image, ImageOps

from reshuffle import PAINTINGS
from reshuffle.web.guard import folder_of
from reshuffle.web.limits import Refusal
from reshuffle.web.page import UNMARKED, Page
from reshuffle.web.painter import Painter, Progress
from reshuffle.web.request import DRAWN, Controls, Request
from reshuffle.web.visit import SHIPPED, File, Visit

EXAMPLE = File(SHIPPED / "cat.jpg", "cat.jpg", offered=True)

Changes = dict[Any, Any]


class Actions:
    def __init__(self, page: Page, painter: Painter, store: Path) -> None:
        self.page, self.painter, self.store = page, painter, store

    def arrive(self, request: gr.Request) -> Changes:
        visit = Visit(folder_of(self.store, dict(request.cookies)))
        return {self.page.visit: visit, **self.take("photo", visit, EXAMPLE)}

    def take(self, role: str, visit: Visit, upload: File | None) -> Changes:
        if upload is None:
            return {}
        page, preview = self.page, visit.take(role, upload)
        visit.forget(*{"photo": DRAWN, "own": DRAWN[1:], "other": ()}[role])
        canvases = {"photo": [page.mask, page.content_guide], "own": [page.style_guide], "other": []}[role]
        return self._changed(dict.fromkeys([getattr(page, role), *canvases], str(preview)))

    def choose(self, visit: Visit, painting: str, second: str) -> Changes:
        """Offer the uploads that the chosen paintings need."""
        page, needed = self.page, {"own": painting == "own", "other": second == "other"}
        changes: Changes = {getattr(page, role): gr.update(visible=x or "hidden") for role, x in needed.items()}
        waiting = any(needed[role] and role not in visit.files for role in needed)
        return changes if waiting else self._changed(changes)

    def show_painting(self, visit: Visit, painting: str) -> Changes:
        if painting in PAINTINGS:
            return {self.page.style_guide: str(visit.preview("canvas", Image.open(PAINTINGS[painting].path)))}
        return {self.page.style_guide: str(visit.previews[painting].touched()) if painting in visit.files else None}

    def reseed(self, visit: Visit, seed: int) -> Changes:
        return self._changed({self.page.seed: seed + 1})

    def use_mask(self, visit: Visit, drawing: dict[str, Any], use: str) -> Changes:
        marked = _strokes(drawing, "the photo").getchannel("A")
        visit.keep_drawing("mask", "mask.png", ImageOps.invert(marked) if use == UNMARKED else marked)
        return self._changed({})

    def use_guides(self, visit: Visit, on_photo: dict[str, Any], on_painting: dict[str, Any], name: str) -> Changes:
        content, style = _strokes(on_photo, "the photo"), _strokes(on_painting, "the painting")
        visit.keep_drawing("content_guide", "photo-guide.png", content)
        visit.keep_drawing("style_guide", "painting-guide.png", style)
        visit.guided = name
        return self._changed({})

    def drop(self, roles: tuple[str, ...], visit: Visit) -> Changes:
        visit.forget(*roles)
        return self._changed({})

    def repaint(self, visit: Visit, ticket: float, *controls: Any) -> Changes:
        request, photo = Request.of(visit, Controls(*controls)), visit.files["photo"]
        before, progress = visit.previews["photo"].touched(), _progress(visit, "live", ticket)
        out = self.painter.photo(request, photo, lambda: visit.result("live", "painted.png"), progress)
        progress(1)
        return {self.page.result: (str(before), str(out)), **self._described(request, photo)}

    def download(self, visit: Visit, ticket: float, *controls: Any) -> Changes:
        request, photo = Request.of(visit, Controls(*controls)).adding(size=0), visit.files["photo"]
        progress = _progress(visit, "download", ticket)
        out = self.painter.photo(request, photo, lambda: visit.result("download", "painted.png"), progress)
        return {self.page.downloaded: str(out), **self._described(request, photo)}

    def texture(self, visit: Visit, ticket: float, width: int, height: int, tile: bool, *controls: Any) -> Changes:
        request = Request.of(visit, Controls(*controls), drawn=False).without("strength", "preserve_color")
        request = request.adding(size=(int(width), int(height)), **({"tile": True} if tile else {}))
        self.painter.texture(
            request, out := visit.result("texture", "texture.png"), _progress(visit, "texture", ticket)
        )
        return {self.page.texture: str(out), self.page.texture_command: request.command(None, out.name)}

    def video(self, visit: Visit, ticket: float, clip: File | None, seconds: int, *controls: Any) -> Changes:
        if clip is None:
            raise Refusal("there is no video yet; drop one in")
        request = Request.of(visit, Controls(*controls), drawn=False).adding(duration=seconds)
        out = visit.result("video", "painted.mp4")
        self.painter.video(request, clip, out, _progress(visit, "video", ticket))
        return {self.page.video: str(out), self.page.video_command: request.command(clip, out.name)}

    def cancel(self, visit: Visit, ticket: float) -> Changes:
        visit.claim("video", ticket)
        return {}

    def _described(self, request: Request, photo: File) -> Changes:
        named = [str(file.touched()) for file in (photo, *request.files) if file.offered]
        files = gr.update(value=named or None, visible=bool(named) or "hidden")
        return {self.page.command: request.command(photo, "painted.png"), self.page.named: files}

    def _changed(self, changes: Changes) -> Changes:
        """With these, the picture is repainted."""
        return {**changes, self.page.revision: time.monotonic()}


def _progress(visit: Visit, kind: str, ticket: float) -> Progress:
    """Show how far the work is, and stop it once it is stale."""
    bar = gr.Progress()

    def report(done: float) -> None:
        visit.claim(kind, ticket)
        bar(done, "Painting")

    report(0)
    return report


def _strokes(drawing: dict[str, Any] | None, where: str) -> Image.Image:
    layers: list[Image.Image] = drawing["layers"] if drawing else []
    if not layers or not layers[0].getbbox():
        raise Refusal(f"nothing is drawn on {where} yet; mark a part of it with the brush")
    return layers[0]
