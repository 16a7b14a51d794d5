"""Where a pass keeps more of the photo: in faces, and in plain areas, which get the painting's background."""

from torch import Tensor

from reshuffle.infer.analysis import PhotoMaps, prominence
from reshuffle.infer.content import Content, Controls
from reshuffle.infer.maps.layout import cells_of
from reshuffle.infer.maps.pixels import blur, blur_within, brightness, finest_band, mean_within, ramp, smooth, unpool
from reshuffle.infer.options.declared import Options
from reshuffle.models.figures import FigureMaps
from reshuffle.models.kernels import pool, resample, rescale

HEAD_HOLD, FEATURE_HOLD = 0.3, 0.8
HALO = 14  # cells along the picture; a backdrop grows by about one towards a figure
CLUTTER, ROOM_LIGHT = 5, 0.8  # cells along the picture in which a studio keeps the room's light; and how much of it
PLAIN_THINGS = 0.4  # how much a plain shirt or wall counts as background, beside the backdrop
CALM_SPAN = 32  # px
CALM_CONTRAST = 0.003  # at a quarter of the resolution, where noise and grain are gone


def with_holds(content: Content, maps: PhotoMaps, printed: Tensor, options: Options, controls: Controls) -> Content:
    half, hold = cells_of(content.size, 2), content.guides.hold
    if maps.backdrop is not None:
        backdrop = rescale(maps.backdrop, half)
        is_object = hold is not None and content.guides.holds_object
        content = content._replace(backdrop=(backdrop - 4 * hold).clamp_min(0) if is_object else backdrop)  # type: ignore[operator]
    if maps.figures is not None:
        figures = FigureMaps(*(resample(each, half) for each in maps.figures))
        content = _with_figures(content, figures, options, controls)
    plain = PLAIN_THINGS * ramp(_calm(content.image), 0.4, 0.8)
    if content.backdrop is not None:
        plain = plain.maximum(content.backdrop)
    for excluded in content.figures and content.figures.figures, content.guides.hold:
        plain = plain if excluded is None else plain * (1 - excluded)
    calm = controls.calm_hold
    if options.ground_match:  # in the flat background of a print, any mark is a piece of its subject
        calm = calm + (1 - calm) * calm * printed
    return content._replace(plain=plain, freedom=1 - calm * plain)


def _with_figures(content: Content, maps: FigureMaps, options: Options, controls: Controls) -> Content:
    """Hold faces, and take the backdrop off the figures. In a studio, all else is backdrop."""
    faces = ((HEAD_HOLD * maps.heads).maximum(FEATURE_HOLD * maps.features) * controls.face_hold).clamp_max(1)
    guides = content.guides._replace(hold=faces if content.guides.hold is None else faces.maximum(content.guides.hold))
    behind, image, backdrop, side = 1 - maps.figures, content.image, content.backdrop, max(faces.shape[2:])
    if backdrop is not None:  # it stops at stray hairs, and would leave a halo
        cell = -(-side // HALO)
        gap = ramp(blur_within(backdrop, behind, cell), 0.1, 0.3) * ramp(blur(maps.figures, cell), 0, 0.03)
        backdrop = backdrop.maximum(gap) * behind
    if options.studio:
        cleared, photo = behind * (options.studio * prominence(maps)), pool(image, 2)
        room = mean_within(photo, behind).lerp(blur_within(photo, behind + 1e-3, -(-side // CLUTTER)), ROOM_LIGHT)
        image = image.lerp(*(unpool(each, 2, content.size) for each in (room, cleared * controls.strength)))
        backdrop = cleared if backdrop is None else backdrop.maximum(cleared)
    return content._replace(image=image, guides=guides, backdrop=backdrop, figures=maps)


def _calm(image: Tensor) -> Tensor:
    """A map of half the size: 1 where the photo has nothing in it over a broad area, such as a sky or a cheek."""
    lively = brightness(finest_band(rescale(image, cells_of(image.shape[2:], 4))).abs_()).div_(CALM_CONTRAST)
    return rescale(1 - smooth(lively.clamp_max_(1), CALM_SPAN / 4).clamp(0, 1), cells_of(image.shape[2:], 2))
