"""Which control starts which action, and where its refusal is shown."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gradio as gr

from reshuffle import DeviceError, ImageError, OptionError
from reshuffle.web.actions import Actions, Changes
from reshuffle.web.limits import Refusal
from reshuffle.web.request import DRAWN, Controls
from reshuffle.web.visit import Stale, Visit

AT_ONCE = {"light": 4, "live": 3, "long": 2}  # requests in each lane
STAMP = "(visit, ticket, ...rest) => [visit, performance.now(), ...rest]"
SAVE = "file => { if (file) Object.assign(document.createElement('a'), {href: file.url, download: ''}).click() }"


def connect(blocks: gr.Blocks, do: Actions) -> None:
    page = do.page
    controls = [getattr(page, name) for name in Controls._fields]
    canvases, described = [page.mask, page.content_guide, page.style_guide], [page.command, page.named]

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
            js=STAMP if page.ticket in inputs else None,
            trigger_mode="once" if lane == "long" else "multiple",
            concurrency_id=lane,
            concurrency_limit=AT_ONCE[lane],
            show_progress="hidden" if bar is None else "minimal" if lane == "live" else "full",
            show_progress_on=bar,
            api_visibility="private",
        )

    arrival = [page.visit, page.photo, *canvases, page.revision]
    blocks.load(do.arrive, None, arrival, show_progress="hidden", api_visibility="private")
    for role in "photo", "own", "other":
        upload = getattr(page, role)
        on([upload.input], partial(do.take, role), [upload], [upload, *canvases])
    on([page.painting.change, page.second.change], do.choose, [page.painting, page.second], [page.own, page.other])
    on([page.painting.change, page.guiding.expand], do.show_painting, [page.painting], [page.style_guide])
    on([page.reseed.click], do.reseed, [page.seed], [page.seed])
    on([page.use_mask.click], do.use_mask, [page.mask, page.mask_use], message=page.mask_message)
    on([page.drop_mask.click], partial(do.drop, DRAWN[:1]), message=page.mask_message)
    on([page.use_guides.click], do.use_guides, [*canvases[1:], page.painting], message=page.guide_message)
    on([page.drop_guides.click], partial(do.drop, DRAWN[1:]), message=page.guide_message)

    live = [each.release for each in (page.strength, page.style_scale, page.share)]
    live += [each.change for each in (page.preserve_color, page.method, page.revision)]
    on(live, do.repaint, [page.ticket, *controls], [page.result, *described], "live", bar=page.result)
    on(
        [page.download.click],
        do.download,
        [page.ticket, *controls],
        [page.downloaded, *described],
        "long",
        bar=page.command,
    )
    page.downloaded.change(None, page.downloaded, js=SAVE)

    inputs, outputs = [page.ticket, page.width, page.height, page.tile, *controls], [page.texture, page.texture_command]
    on([page.make_texture.click], do.texture, inputs, outputs, "long", page.texture_message, page.texture)
    inputs, outputs = [page.ticket, page.clip, page.seconds, *controls], [page.video, page.video_command]
    on([page.paint_video.click], do.video, inputs, outputs, "long", page.video_message, page.video)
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
        except (Refusal, ImageError, OptionError, DeviceError) as error:
            # Entities for all but letters: the line holds a file's name, and goes through a template.
            text = "".join(x if x.isalnum() or x == " " else f"&#{ord(x)};" for x in str(error))
            return {message: f'<p role="alert">{text}</p>'}

    return answer
