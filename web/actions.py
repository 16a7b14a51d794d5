"""What each control does. An action returns the changes to the page, by component."""

import time
from pathlib import Path, PureWindowsPath
from typing import Any

import gradio as gr

from reshuffle import PAINTINGS, load_image
from reshuffle.web import limits, sketch
from reshuffle.web.guard import folder_of
from reshuffle.web.limits import REFUSALS, Refusal
from reshuffle.web.page import Page, alert
from reshuffle.web.painter import Painter, Progress
from reshuffle.web.request import Controls, Request
from reshuffle.web.visit import SHIPPED, File, Visit

EXAMPLE = File(SHIPPED / "cat.jpg", "cat.jpg", offered=True)

Changes = dict[Any, Any]
Sent = dict[str, str]  # an upload: where Gradio has `stored` it, and its `name`


class Actions:
    def __init__(self, page: Page, painter: Painter, store: Path) -> None:
        self.page, self.painter, self.store = page, painter, store

    def arrive(self, request: gr.Request) -> Changes:
        visit = Visit(folder_of(self.store, dict(request.cookies)))
        first = self.choose(visit, self.page.painting.value)
        return {self.page.visit: visit, **first, **self._take("photo", visit, EXAMPLE)}

    def take(self, role: str, visit: Visit, sent: Sent | None, _: None) -> Changes:
        if not sent or visit.folder in Path(sent["stored"]).parents:  # cleared, or replaced by our preview
            return {}
        try:
            return self._take(role, visit, self._upload(sent))
        except REFUSALS as error:  # the picture from before stays
            kept = visit.previews.get(role)
            return {getattr(self.page, role): kept and str(kept.touched()), self.page.message: alert(error)}

    def choose(self, visit: Visit, painting: str) -> Changes:
        changes = {self.page.own: _shown(painting == "own")}
        if painting in PAINTINGS:
            preview = visit.preview("painting", load_image(PAINTINGS[painting].path))
        elif painting in visit.files:
            preview = visit.previews[painting].touched()
        else:
            return changes
        return self._changed({**changes, self.page.style_guide: sketch.blank(preview)})

    def mix(self, visit: Visit, second: str) -> Changes:
        changes = {self.page.other: _shown(second == "other")}
        return changes if second == "other" and second not in visit.files else self._changed(changes)

    def reseed(self, visit: Visit, seed: int) -> Changes:
        return self._changed({self.page.seed: seed + 1})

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
        request = Request.of(visit, Controls(*controls), drawings=False).without("strength", "preserve_color")
        request = request.adding(size=(int(width), int(height)), **({"tile": True} if tile else {}))
        self.painter.texture(
            request, out := visit.result("texture", "texture.png"), _progress(visit, "texture", ticket)
        )
        return {self.page.texture: str(out), self.page.texture_command: request.command(None, out.name)}

    def take_clip(self, visit: Visit, sent: Sent | None, _: None) -> Changes:
        visit.clip = self._upload(sent) if sent else None
        return {self.page.video: None}

    def video(self, visit: Visit, ticket: float, seconds: int, *controls: Any) -> Changes:
        if (clip := visit.clip) is None:
            raise Refusal("there is no video yet; drop one in")
        request = Request.of(visit, Controls(*controls), drawings=False).adding(duration=seconds)
        out = visit.result("video", "painted.mp4")
        self.painter.video(request, clip, out, _progress(visit, "video", ticket))
        return {self.page.video: str(out), self.page.video_command: request.command(clip, out.name)}

    def cancel(self, visit: Visit, ticket: float) -> Changes:
        visit.claim("video", ticket)
        return {}

    def _upload(self, sent: Sent) -> File:
        path = Path(sent["stored"]).resolve()
        if path.parent.parent != self.store or not path.is_file():
            raise Refusal(f"the upload did not arrive; send it again, if it is under {limits.UPLOAD_MEGABYTES} MB")
        return File(path, PureWindowsPath(sent.get("name") or path.name).name)

    def _take(self, role: str, visit: Visit, upload: File) -> Changes:
        page, preview = self.page, visit.take(role, upload)
        pads = {"photo": [page.mask, page.content_guide], "own": [page.style_guide], "other": []}[role]
        return self._changed({getattr(page, role): str(preview), **dict.fromkeys(pads, sketch.blank(preview))})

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


def _shown(visible: bool) -> Any:
    return gr.update(visible=visible or "hidden")
