"""Which control starts which action, and where its refusal is shown."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gradio as gr

from reshuffle.web.actions import Actions, Changes
from reshuffle.web.limits import REFUSALS, Refusal
from reshuffle.web.page import alert
from reshuffle.web.request import Controls
from reshuffle.web.visit import Stale, Visit

AT_ONCE = {"light": 4, "live": 3, "long": 2, "video": 1}  # requests in each lane
STAMP = "(visit, ticket, ...rest) => [visit, performance.now(), ...rest]"
# Gradio would open a picture with Pillow, so it is told of none: the action is told where the bytes lie.
AS_SENT = "(visit, sent, file) => [visit, file && {stored: file.path, name: file.orig_name}, null]"
DIVIDE = "place => ({__type__: 'update', slider_position: place})"
SAVE = "file => { if (file) Object.assign(document.createElement('a'), {href: file.url, download: ''}).click() }"


def connect(blocks: gr.Blocks, do: Actions) -> None:
    page = do.page
    controls = [getattr(page, name) for name in Controls._fields]
    pads, described = [page.mask, page.content_guide, page.style_guide], [page.command, page.named]

    def on(
        triggers: Sequence[Any],
        action: Callable[..., Changes],
        inputs: Sequence[Any] = (),
        outputs: Sequence[Any] = (),
        lane: str = "light",
        message: gr.HTML = page.message,
        bar: Any = None,
    ) -> None:
        gr.on(
            triggers,
            _answering(action, message),
            [page.visit, *inputs],
            [*outputs, message, page.revision],
            js=STAMP if page.ticket in inputs else AS_SENT if page.sent in inputs else None,
            trigger_mode="once" if lane in ("long", "video") else "multiple",
            concurrency_id=lane,
            concurrency_limit=AT_ONCE[lane],
            show_progress="hidden" if bar is None else "minimal" if lane == "live" else "full",
            show_progress_on=bar,
            api_visibility="private",
        )

    arrival = [page.visit, page.photo, page.own, *pads, page.revision]
    blocks.load(do.arrive, None, arrival, show_progress="hidden", api_visibility="private")
    for role in "photo", "own", "other":
        upload = getattr(page, role)
        on([upload.change], partial(do.take, role), [page.sent, upload], [upload, *pads])
    on([page.painting.change], do.choose, [page.painting], [page.own, page.style_guide])
    on([page.second.change], do.mix, [page.second], [page.other])
    on([page.reseed.click], do.reseed, [page.seed], [page.seed])

    live = [each.release for each in (page.strength, page.style_scale, page.share)] + [each.input for each in pads]
    live += [each.change for each in (page.preserve_color, page.inverted, page.method, page.revision)]
    on(live, do.repaint, [page.ticket, *controls], [page.result, *described], "live", bar=page.result)
    on(
        [page.download.click],
        do.download,
        [page.ticket, *controls],
        [page.downloaded, *described],
        "long",
        bar=page.command,
    )
    page.divide.input(None, page.divide, page.result, js=DIVIDE)
    page.downloaded.change(None, page.downloaded, js=SAVE)

    inputs, outputs = [page.ticket, page.width, page.height, page.tile, *controls], [page.texture, page.texture_command]
    on([page.make_texture.click], do.texture, inputs, outputs, "long", page.texture_message, page.texture)
    inputs, outputs = [page.ticket, page.seconds, *controls], [page.video, page.video_command]
    on([page.paint_video.click], do.video, inputs, outputs, "video", page.video_message, page.video)
    on([page.clip.change], do.take_clip, [page.sent, page.clip], [page.video], message=page.video_message)
    on([page.cancel.click], do.cancel, [page.ticket], message=page.video_message)


def _answering(action: Callable[..., Changes], message: gr.HTML) -> Callable[..., Any]:
    def answer(visit: Visit | None, *values: Any) -> Any:
        try:
            if visit is None:
                raise Refusal("the server does not know this page yet, or any more; reload it")
            changes = action(visit, *values)
            return {message: "", **changes} if changes else gr.skip()
        except Stale:
            return gr.skip()
        except REFUSALS as error:
            return {message: alert(error)}

    return answer
