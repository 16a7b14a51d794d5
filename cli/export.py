"""`reshuffle export` and `reshuffle inspect`: the method as a file, and as a sheet."""

from argparse import Namespace
from pathlib import Path

from reshuffle.checks import check_export, check_guides, check_inspected, check_styles, resolve
from reshuffle.cli.given import load_stylizer, options_in, side_inputs, sources, with_drawings
from reshuffle.cli.output import check_output, write
from reshuffle.data.paintings import located
from reshuffle.data.read import load_image
from reshuffle.data.write import protect


def export(arguments: Namespace) -> int:
    options, paintings = resolve(options_in(arguments)), [Path(located(name)) for name in arguments.style]
    check_export(arguments.shape, options)
    check_styles(options, len(paintings))
    protect(inputs := [*paintings, *side_inputs(arguments, options)], [arguments.out])
    source = sources(inputs)
    styles, given = [load_image(source(each)) for each in paintings], with_drawings(arguments, source)
    load_stylizer(arguments).export(styles, arguments.out, arguments.shape, overwrite=arguments.overwrite, **given)
    print(arguments.out)
    return 0


def inspect(arguments: Namespace) -> int:
    options, paintings = resolve(options_in(arguments)), [Path(located(name)) for name in arguments.style]
    check_inspected(options)
    check_guides(options)
    check_output(arguments, inputs := [arguments.content, *paintings, *side_inputs(arguments, options)])
    source = sources(inputs)
    photo, *styles = (load_image(source(each)) for each in (arguments.content, *paintings))
    given = with_drawings(arguments, source)
    return write(load_stylizer(arguments).inspect(photo, styles, **given).sheet(), arguments)
