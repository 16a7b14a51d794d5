"""The Python interface. Keyword options are the command line's flags; docs/options.md lists them."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import torch
from PIL import Image, ImageChops
from torch import Tensor

from reshuffle import inspection
from reshuffle.checks import (
    STILL_ONLY,
    check_delay,
    check_export,
    check_guides,
    check_inspected,
    check_one_photo,
    check_rate,
    check_styles,
    check_texture,
    check_unstyled,
    refuse,
    resolve,
    resolve_clip,
)
from reshuffle.data import metadata
from reshuffle.data.arrays import check_batch
from reshuffle.data.extras import require_export
from reshuffle.data.read import ImageLike, files_behind, load_image, name_of
from reshuffle.data.series import Series
from reshuffle.data.video.kinds import check_target, require_extra
from reshuffle.data.video.masks import mask_files
from reshuffle.data.video.stills import located_frames
from reshuffle.data.write import tagged_srgb
from reshuffle.export.process import ExportJob, export
from reshuffle.infer.options.declared import CLIP_OPTIONS, DEFAULT, USUAL_FPS, OptionError, Options, spell
from reshuffle.infer.options.selections import MASKS, Selection, with_mask_folders
from reshuffle.infer.painter import Painter
from reshuffle.infer.progress import Progress, ignore_progress
from reshuffle.infer.search import gpu
from reshuffle.infer.style.footprint import bytes_held
from reshuffle.infer.style.source import SourceStyle
from reshuffle.infer.vision.selector import Selector, none_found
from reshuffle.masks import masks_for, masks_of_size
from reshuffle.models.checkpoint import located_checkpoint
from reshuffle.models.host import in_present_modes, isolated
from reshuffle.models.runtime import Runtime
from reshuffle.models.vision import hub
from reshuffle.models.vision.networks import Prompt
from reshuffle.photos import paint_batch, paint_photo, sizes_for
from reshuffle.prints import best_position
from reshuffle.prompts import SelectionRequest
from reshuffle.recipe import clip_origin, footage_recipe, recipe_of

if TYPE_CHECKING:
    from reshuffle.clips.live import ClipSession
    from reshuffle.clips.loop import ClipJob

Styles: TypeAlias = "ImageLike | Sequence[ImageLike]"
Keys: TypeAlias = "str | os.PathLike[str] | Mapping[Any, ImageLike]"
MOST_REMEMBERED = 256 * 2**20  # bytes, of the latest call's style
MACHINE = ("device", "checkpoint", "precision", "encoder", "models", "cuda_graphs")  # the keywords of `Stylizer` itself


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

    `device` is "auto", "cpu", "cuda", "cuda:N" or "mps"; `precision` is "auto", "bfloat16" or "float32".
    `checkpoint` is "open", or a training run's networks; `encoder` is the VGG-19 file of that run, if it has moved.
    `models` is a folder for the pretrained models of the extra `vision`, in place of Hugging Face's cache.
    With `cuda_graphs`, a call whose sizes and options come again is replayed as a CUDA graph.
    """

    def __init__(
        self,
        *,
        device: str | torch.device = "auto",
        checkpoint: str | os.PathLike[str] | None = None,
        precision: str = "auto",
        encoder: str | os.PathLike[str] | None = None,
        models: str | os.PathLike[str] | None = None,
        cuda_graphs: bool = False,
    ) -> None:
        path = located_checkpoint(checkpoint)
        folder = None if models is None else Path(models).absolute()
        self._given: dict[str, Any] = dict(
            zip(MACHINE, (device, path, precision, encoder, folder, cuda_graphs), strict=True)
        )
        self._runtime = Runtime(
            device, precision, path, None if encoder is None else os.fspath(encoder), folder, cuda_graphs
        )
        self._selector = Selector(self._runtime)
        self._latest: SourceStyle | None = None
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
        with (
            isolated(self._runtime.device),
            nullcontext(prepared) if isinstance(style, Style) else self._remembered(prepared) as known,
        ):
            picture, painter = load_image(content), self._painter(known, resolved)
            return paint_photo(painter, self._selector, picture, name_of(content, "the photo"), report)

    def paint(self, photos: Tensor, style: "ImageLike | Style | Sequence[ImageLike | Style]", **options: Any) -> Tensor:
        """Repaint a batch (N, 3, H, W), of floats from 0 to 1 or of bytes. The result has its type and its device.

        `style` is one style, or a list with one for each picture. The size is kept, unless `size` is given.
        """
        check_batch(photos)
        styles: Sequence[Any] = style if isinstance(style, list | tuple) else [style] * len(photos)
        if len(styles) != len(photos):
            raise OptionError(
                f"{len(styles)} styles for {len(photos)} pictures; give one for each, or mix them by prepare()"
            )
        painters = {}
        for each in {id(each): each for each in styles}.values():
            prepared, resolved = self._resolve(each, options)
            check_guides(resolved)
            check_one_photo(resolved)
            refuse(resolved, STILL_ONLY, "tensors")
            painters[id(each)] = self._painter(prepared, replace(resolved, size=resolved.size or 0))
        if len({each.sizes((photos.shape[3], photos.shape[2])).result for each in painters.values()}) > 1:
            raise OptionError("the styles were prepared for different sizes; give size= for the whole batch")
        if not painters:
            return photos.clone()
        with isolated(self._runtime.device):
            result = paint_batch([painters[id(each)] for each in styles], self._selector, photos)
        return result.clone()  # outside inference mode, so that a model may train on it

    def inspect(self, content: ImageLike, style: "Styles | Style", **options: Any) -> inspection.Inspection:
        """Repaint `content`, and return the matches, the usage and the decoded picture of each level too."""
        prepared, resolved = self._resolve(style, options)
        check_guides(resolved)
        check_inspected(resolved)
        with isolated(self._runtime.device):
            picture, painter = load_image(content), self._painter(prepared, resolved)
            masks = masks_for(painter, self._selector, picture, name_of(content, "the photo"))
            sizes = sizes_for(painter, picture.size, metadata.is_full_circle(picture.info))
            return inspection.inspect(painter, picture, masks, sizes)

    def export(
        self,
        style: "Styles | Style",
        out: str | os.PathLike[str],
        size: tuple[int, int] = (512, 384),
        *,
        overwrite: bool = False,
        **options: Any,
    ) -> None:
        """Write an ONNX file that paints photos of this `size` (width, height) in this style, with no Python."""
        prepared, resolved = self._resolve(style, options)
        check_export(size, resolved)
        require_export()
        shape, source = (size[0], size[1]), prepared._source
        masks = masks_of_size(self._painter(prepared, resolved), shape)
        fixed = replace(resolved, size=0, mask=None, hold=None)  # those may be open files, which cannot be pickled
        job = ExportJob(self._given["checkpoint"], self._runtime.encoder, source, fixed, shape, masks)
        export(job, Path(out), overwrite)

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
        asked, picture = SelectionRequest.of(kind, include, exclude, box), load_image(photo)
        with isolated(self._runtime.device):
            mask = self._selector.mask(picture, asked.selection, Prompt(*asked.in_parts(picture.size)))
        if mask is None:
            raise none_found(asked.selection, name_of(photo, "the photo"))
        return ImageChops.invert(mask) if invert_mask else mask

    def crop_position(self, photo: ImageLike, shape: tuple[float, float]) -> float:
        """Return where `fit="cover"` puts a crop of this `shape` (width, height): from 0, the left or the top, to 1."""
        if len(shape) != 2 or not all(0 < side < 2**31 for side in shape):
            raise OptionError(f"the shape is {shape!r}; give a width and a height above 0")
        with isolated(self._runtime.device):
            picture = load_image(photo)
            return best_position(self._selector.importance(picture), picture.size, shape)

    def unfetched(self, purpose: str = "kind") -> dict[str, int]:
        """Return the megabytes of each pretrained model that may yet be fetched, so that a program can ask first.

        The `purpose` is to select a "kind", to select by a "place" (points or a box), or "semantic".
        """
        if purpose not in hub.NEEDED:
            raise OptionError(f"the purpose is {purpose!r}; choose from {', '.join(hub.NEEDED)}")
        return hub.unfetched(purpose, self._given["models"])

    def fetch(self, purpose: str = "kind", progress: Callable[[int, int], None] | None = None) -> None:
        """Fetch the `unfetched` models. `progress` is told the bytes done and their total, and may raise to stop."""
        lacking, done = self.unfetched(purpose), 0

        def count(more: int) -> None:
            nonlocal done
            done += more
            if progress:
                progress(done, max(done, 10**6 * sum(lacking.values())))

        for model in filter(lambda each: each.repository in lacking, hub.MODELS):
            hub.obtained(model, self._given["models"], count=count)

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
            return tagged_srgb(painter.texture((size[0], size[1]), tile, report))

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
        prepared, job = self._clip_job(style, options, keyed=keys is not None)
        from reshuffle.clips.files import paint_file
        from reshuffle.clips.keyed import Recipes, paint_keyed
        from reshuffle.data.video.keys import listed, placed
        from reshuffle.data.video.muxer import Target
        from reshuffle.data.video.reader import open_clip

        chosen, frames, found = job.clip_options, located_frames(source), [] if keys is None else listed(keys)
        check_rate(chosen, isinstance(frames, Path))
        files = [frames] if isinstance(frames, Path) else frames
        aids = [*job.options.drawings, *(key.source for key in found)]
        masks = [file for each in job.options.drawings for file in mask_files(each)]
        paintings = prepared._source.files if prepared else []
        check_target(out, [*files, *paintings, *files_behind(aids), *masks], overwrite, chosen.quality)

        clip = open_clip(frames, chosen.start, chosen.duration, chosen.fps or USUAL_FPS)
        recipe = self._recipe(prepared) if prepared else recipe_of(job.options, [], None)
        target = Target(os.fspath(out), clip_origin(recipe, files, chosen), overwrite)
        report = progress or (lambda done, total: None)
        if keys is None:
            paint_file(job, clip, target, report)
            return
        recipes = Recipes(footage_recipe(files, chosen), target.origin.recipe)
        paint_keyed(job, clip, placed(found, clip), target, recipes, report)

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
        _, job = self._clip_job(style, options, keyed)
        from reshuffle.clips.live import ClipSession

        return ClipSession(job, delay, waits_for_keys=keyed)

    def _clip_job(
        self, style: "Styles | Style | None", options: dict[str, Any], keyed: bool
    ) -> "tuple[Style | None, ClipJob]":
        require_extra()
        from reshuffle.clips.loop import ClipJob

        own = {name: value for name, value in options.items() if name not in CLIP_OPTIONS and value is not None}
        own |= {name: x for name, x in with_mask_folders(getattr(style, "_options", {}) | own).items() if name in MASKS}
        tools = self._runtime.device, self._selector
        if style is None:
            check_unstyled(options, keyed)
            return None, ClipJob(None, *tools, resolve(own), resolve_clip(options))
        prepared, resolved = self._resolve(style, own)
        check_guides(resolved)
        check_one_photo(resolved)
        refuse(resolved, STILL_ONLY, "a clip")
        return prepared, ClipJob(self._painter(prepared, resolved), *tools, resolved, resolve_clip(options))

    @contextmanager
    def _remembered(self, style: Style) -> Iterator[Style]:
        """Give a loop over photos the speed of a prepared style: the latest one serves again, if it is the same."""
        latest, self._latest = self._latest, None
        style = replace(style, _source=latest) if latest and latest.is_same(style._source) else style
        del latest  # so that its memory is free for another
        yield style
        self._latest = style._source if style.nbytes <= MOST_REMEMBERED else None

    def _reporting(self, progress: Progress | None) -> Progress:
        return in_present_modes(progress, self._runtime.device) if progress else ignore_progress

    def _recipe(self, style: Style) -> str:
        return recipe_of(self._resolve(style, {})[1], style._source.pictures, self._given["checkpoint"])

    def _painter(self, style: Style, options: Options) -> Painter:
        source = style._source
        if options.semantic and options.strength:
            with isolated(self._runtime.device):
                source = source.segmented(self._runtime.vision)
        return Painter(self._runtime, source, options)

    def _resolve(
        self, style: "Styles | Style", options: dict[str, Any], texture: bool = False
    ) -> tuple[Style, Options]:
        options = {name: value for name, value in options.items() if value is not None}
        if options.get("series", DEFAULT) is not DEFAULT:
            options["series"] = Series.of(options["series"])
        if not isinstance(style, Style):
            resolved = resolve(options, texture, self._runtime.own_kind)
            sources: Sequence[Any] = style if isinstance(style, list | tuple) else [style]
            check_styles(resolved, len(sources))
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


def read_style(source: "ImageLike | Style", options: Mapping[str, Any] | None = None) -> Style:
    """As `Stylizer.prepare`, but each size is prepared only when a photo needs it."""
    if isinstance(source, Style):
        return source
    return Style(SourceStyle([source], Options()), 1, dict(options or {}))
