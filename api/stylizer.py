"""The Python interface. Keyword options are the command line's flags; docs/options.md lists them."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import torch
from PIL import Image, ImageChops

from reshuffle.data import metadata
from reshuffle.data.read import ImageLike, files_behind, load_image, name_of
from reshuffle.data.video.kinds import check_target, require_extra
from reshuffle.data.video.masks import mask_files
from reshuffle.data.video.stills import located_frames
from reshuffle.data.write import SRGB_PROFILE
from reshuffle.drawn import drawings_for
from reshuffle.infer import pipeline, textures
from reshuffle.infer.options.checks import (
    check_delay,
    check_guides,
    check_one_photo,
    check_rate,
    check_styles,
    check_texture,
    check_unstyled,
    resolve,
    resolve_clip,
)
from reshuffle.infer.options.declared import CLIP_TRAITS, USUAL_FPS, OptionError, Options, spell
from reshuffle.infer.options.prompts import Asked
from reshuffle.infer.options.selections import MASKS, Selection, with_mask_folders
from reshuffle.infer.passes import Painter
from reshuffle.infer.search import gpu
from reshuffle.infer.stages.photo import Photo
from reshuffle.infer.style.footprint import bytes_held
from reshuffle.infer.style.source import SourceStyle
from reshuffle.infer.transfer import Progress, unheard
from reshuffle.infer.vision.selector import Selector, none_found
from reshuffle.models.host import in_present_modes, isolated
from reshuffle.models.runtime import Runtime
from reshuffle.models.vision import hub
from reshuffle.models.vision.networks import Prompt
from reshuffle.recipe import clip_origin, footage_recipe, recipe_of

if TYPE_CHECKING:
    from reshuffle.clip_session import ClipSession
    from reshuffle.clips import Filming

Styles: TypeAlias = "ImageLike | Sequence[ImageLike]"
Keys: TypeAlias = "str | os.PathLike[str] | Mapping[Any, ImageLike]"
MACHINE = ("device", "checkpoint", "precision", "encoder", "models")  # the keywords of `Stylizer` itself


@dataclass(frozen=True, eq=False, repr=False)
class Style:
    """What `Stylizer.prepare` returns: pass it wherever a style goes."""

    _source: SourceStyle
    _count: int
    _options: Mapping[str, Any]

    @property
    def nbytes(self) -> int:
        """The memory that it holds now, on any device. That grows as it is used at other sizes."""
        return bytes_held(self._source)


class Stylizer:
    """The networks, loaded once. One instance may be called from several threads.

    `device` is "auto", "cpu", "cuda", "cuda:N" or "mps"; `precision` is "auto", "bfloat16", "float32" or "int8".
    `checkpoint` is a training run's networks; `encoder` is the VGG-19 file that it was trained on, if that has moved.
    `models` is a folder for the pretrained models of the extra `vision`, in place of Hugging Face's cache.
    """

    def __init__(
        self,
        *,
        device: str | torch.device = "auto",
        checkpoint: str | os.PathLike[str] | None = None,
        precision: str = "auto",
        encoder: str | os.PathLike[str] | None = None,
        models: str | os.PathLike[str] | None = None,
    ) -> None:
        path = None if checkpoint is None else Path(checkpoint).absolute()
        folder = None if models is None else Path(models).absolute()
        self._given: dict[str, Any] = dict(zip(MACHINE, (device, path, precision, encoder, folder), strict=True))
        self._runtime = Runtime(device, precision, path, None if encoder is None else os.fspath(encoder), folder)
        self._selector = Selector(self._runtime)
        self._card = gpu.card(self._runtime.device)  # held, so that FAISS keeps its memory there between calls

    def __reduce__(self) -> tuple[Callable[[], "Stylizer"], tuple[()]]:
        """A copy in another process loads the networks for itself."""
        return partial(type(self), **self._given), ()

    def prepare(self, style: Styles, **options: Any) -> Style:
        """Do the style's share of the work once. `options` become the defaults wherever the result is used.

        There, a keyword of None keeps what was prepared, and one of `DEFAULT` forgets it.
        """
        prepared, resolved = self._resolve(style, options)
        self._painter(prepared, resolved).prepare()
        return prepared

    def __call__(
        self, content: ImageLike, style: "Styles | Style", *, progress: Progress | None = None, **options: Any
    ) -> Image.Image:
        """Repaint `content`. The result is RGB, or RGBA if the content is transparent anywhere.

        `progress` is called now and then with the part done, from 0 to 1.
        """
        prepared, resolved = self._resolve(style, options)
        check_guides(resolved)
        report = self._reporting(progress)
        with isolated(self._runtime.device):
            picture, painter = load_image(content), self._painter(prepared, resolved)
            photo = Photo(picture, drawings_for(painter, self._selector, picture, name_of(content, "the photo")))
            result = pipeline.stylize(painter, photo, report)
        return _tagged(result, metadata.resized(picture.info, picture.size, result.size))

    def select(
        self,
        photo: ImageLike,
        kind: str | Selection | None = None,
        *,
        include: Iterable[Sequence[float]] = (),
        exclude: Iterable[Sequence[float]] = (),
        box: Sequence[float] | None = None,
        invert_mask: bool = False,
    ) -> Image.Image:
        """Return a mask of the upright photo's size, in mode L, that is white on what is selected.

        `kind` is one of `SELECTIONS`. The things in the `box` (left, top, right, bottom) and at the points (x, y) to
        `include` are added, and those at the points to `exclude` are taken away. With no kind, box or point to include,
        it is the subject. The last few photos are known again, so only the first call on each is slow.
        """
        asked, picture = Asked.of(kind, include, exclude, box), load_image(photo)
        with isolated(self._runtime.device):
            mask = self._selector.mask(picture, asked.selection, Prompt(*asked.in_parts(picture.size)))
        if mask is None:
            raise none_found(asked.selection, name_of(photo, "the photo"))
        return ImageChops.invert(mask) if invert_mask else mask

    def unfetched(self, purpose: str = "kind") -> dict[str, int]:
        """Return the megabytes of each pretrained model that may yet be fetched, so that a program can ask first.

        The `purpose` is to select a "kind", to select by a "place" (points or a box), or "semantic".
        """
        if purpose not in hub.NEEDED:
            raise OptionError(f"the purpose is {purpose!r}; choose from {', '.join(hub.NEEDED)}")
        return hub.unfetched(purpose, self._given["models"])

    def texture(
        self,
        style: "Styles | Style",
        size: tuple[int, int] = (512, 512),
        *,
        tile: bool = False,
        progress: Progress | None = None,
        **options: Any,
    ) -> Image.Image:
        """Make a new texture of `size` (width, height) from an example. With `tile`, its opposite edges join."""
        prepared, resolved = self._resolve(style, options, texture=True)
        check_texture(size, tile, resolved)
        report = self._reporting(progress)
        with isolated(self._runtime.device):
            painter = self._painter(prepared, resolved)
            return _tagged(textures.texture(painter, (size[0], size[1]), tile, report), {})

    def video(
        self,
        source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
        style: "Styles | Style | None" = None,
        out: str | os.PathLike[str] | None = None,
        *,
        keys: "Keys | None" = None,
        overwrite: bool = False,
        progress: Callable[[int, int], None] | None = None,
        **options: Any,
    ) -> None:
        """Repaint a video, an animated picture, or frames in a folder or a list, into a file or a folder of frames.

        `keys` are painted frames, which are carried through their shots: a folder, or a mapping from frames' names or
        numbers to pictures. With them, `style` may be None.
        It also takes `steadiness`, `even_light`, `start`, `duration`, `quality` and, for frames, `fps`.
        Without `overwrite`, it replaces only an empty file or an untouched result of ours.
        `progress` is called with the frames done and their total. A call that was stopped goes on when it is repeated.
        """
        if out is None:
            raise OptionError("video() needs out; give a file or a folder for the result")
        prepared, filming = self._filming(style, options, keyed=keys is not None)
        from reshuffle.clips import paint_file
        from reshuffle.data.video.joiner import Target
        from reshuffle.data.video.keys import listed, placed
        from reshuffle.data.video.reader import open_clip
        from reshuffle.keyed import Recipes, paint_keyed

        chosen, frames, found = filming.clip_options, located_frames(source), [] if keys is None else listed(keys)
        check_rate(chosen, isinstance(frames, Path))
        files = [frames] if isinstance(frames, Path) else frames
        aids = [*filming.options.drawings, *(key.source for key in found)]
        masks = [file for each in filming.options.drawings for file in mask_files(each)]
        paintings = prepared._source.files if prepared else []
        check_target(out, [*files, *paintings, *files_behind(aids), *masks], overwrite, chosen.quality)

        clip = open_clip(frames, chosen.start, chosen.duration, chosen.fps or USUAL_FPS)
        recipe = self._recipe(prepared) if prepared else recipe_of(filming.options, [], None)
        target = Target(os.fspath(out), clip_origin(recipe, files, chosen), overwrite)
        report = progress or (lambda done, total: None)
        if keys is None:
            paint_file(filming, clip, target, report)
            return
        recipes = Recipes(footage_recipe(files, chosen), target.origin.recipe)
        paint_keyed(filming, clip, placed(found, clip), target, recipes, report)

    def frames(
        self, frames: Iterable[ImageLike], style: "Styles | Style", *, delay: int = 0, **options: Any
    ) -> Iterator[Image.Image]:
        """Repaint frames steadily, reading each only when a result is asked for.

        It also takes `steadiness` and `even_light`.
        Results may lag by `delay` frames. 0 suits a camera; 3, as `video` has it, is faster and keeps more detail.
        """
        if isinstance(frames, str | bytes | os.PathLike) or not isinstance(frames, Iterable):
            raise OptionError("frames() takes an iterable of pictures; for a file, call video()")
        check_delay(delay)
        session = self._session(style, delay, options, keyed=False)

        def results() -> Iterator[Image.Image]:
            for frame in frames:
                yield from session.add(frame)
            yield from session.flush()

        return results()

    def session(
        self, style: "Styles | Style | None" = None, *, delay: int | None = None, **options: Any
    ) -> "ClipSession":
        """Begin a clip whose frames, and keys if it has any, are given one at a time. It takes the options of `frames`.

        A key reaches back through the frames that wait. With no `delay`, they wait on the disk for the next key or cut.
        """
        if delay is not None:
            check_delay(delay)
        return self._session(style, delay, options, keyed=True)

    def _session(
        self, style: "Styles | Style | None", delay: int | None, options: dict[str, Any], keyed: bool
    ) -> "ClipSession":
        for name in options.keys() & {"start", "duration", "fps", "quality"}:
            raise OptionError(f"{name} applies to a file; choose frames with itertools.islice", code="not-applicable")
        if "keys" in options:
            raise OptionError("give each key with its frame, to session().add(frame, key)", code="not-applicable")
        _, filming = self._filming(style, options, keyed)
        from reshuffle.clip_session import ClipSession

        return ClipSession(filming, delay, waits_for_keys=keyed)

    def _filming(
        self, style: "Styles | Style | None", options: dict[str, Any], keyed: bool
    ) -> "tuple[Style | None, Filming]":
        require_extra()
        from reshuffle.clips import Filming

        own = {name: value for name, value in options.items() if name not in CLIP_TRAITS and value is not None}
        own |= {name: x for name, x in with_mask_folders(getattr(style, "_options", {}) | own).items() if name in MASKS}
        tools = self._runtime.device, self._selector
        if style is None:
            check_unstyled(options, keyed)
            return None, Filming(None, *tools, resolve(own), resolve_clip(options))
        prepared, resolved = self._resolve(style, own)
        check_guides(resolved)
        check_one_photo(resolved)
        return prepared, Filming(self._painter(prepared, resolved), *tools, resolved, resolve_clip(options))

    def _reporting(self, progress: Progress | None) -> Progress:
        return in_present_modes(progress, self._runtime.device) if progress else unheard

    def _recipe(self, style: Style) -> str:
        return recipe_of(self._resolve(style, {})[1], style._source.pictures, self._given["checkpoint"])

    def _painter(self, style: Style, options: Options) -> Painter:
        source = style._source
        if options.semantic and options.strength:
            with isolated(self._runtime.device):
                source = source.by_likeness(self._runtime.vision)
        return Painter(self._runtime, source, options)

    def _resolve(
        self, style: "Styles | Style", options: dict[str, Any], texture: bool = False
    ) -> tuple[Style, Options]:
        options = {name: value for name, value in options.items() if value is not None}
        if not isinstance(style, Style):
            resolved = resolve(options, texture, self._runtime.own_kind)
            sources: Sequence[Any] = style if isinstance(style, list | tuple) else [style]
            return Style(SourceStyle(sources, resolved), len(sources), options), resolved
        for name in options.keys() & {"style_weights", "style_guide"}:
            raise OptionError(
                f"{spell(name)} cannot change once a style is prepared; give it to prepare()", code="not-applicable"
            )
        style = replace(style, _options={**style._options, **options})
        resolved = resolve(style._options, texture, self._runtime.own_kind)
        check_styles(resolved, style._count)
        return style, resolved


def stylize(content: ImageLike, style: "Styles | Style", **options: Any) -> Image.Image:
    """Repaint `content` with `style`. Takes the keywords of both `Stylizer` and its call."""
    return _stylizer(options)(content, style, **options)


def select(photo: ImageLike, kind: str | Selection | None = None, **options: Any) -> Image.Image:
    """Return the mask of what is in `photo`. Takes the keywords of both `Stylizer` and its `select`."""
    return _stylizer(options).select(photo, kind, **options)


def texture(style: "Styles | Style", size: tuple[int, int] = (512, 512), **options: Any) -> Image.Image:
    """Make a new texture from an example. Takes the keywords of both `Stylizer` and its `texture`."""
    return _stylizer(options).texture(style, size, **options)


def _stylizer(options: dict[str, Any]) -> Stylizer:
    return Stylizer(**{key: options.pop(key) for key in MACHINE if key in options})


def read_style(source: ImageLike, options: Mapping[str, Any] | None = None) -> Style:
    """As `Stylizer.prepare`, but each size is prepared only when a photo needs it."""
    return Style(SourceStyle([source], Options()), 1, dict(options or {}))


def _tagged(picture: Image.Image, info: metadata.Info) -> Image.Image:
    picture.info = {**info, "icc_profile": SRGB_PROFILE}
    return picture
