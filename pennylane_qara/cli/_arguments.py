"""The command line. Only the standard library is imported here, to keep ``--help`` quick."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

PROGRAM = "pennylane-qara"

_DESCRIPTION = """\
Remove impulse noise and scratches from PNG, TIFF, JPEG or .npy files with the
quantum amplitude redistribution algorithm (QARA). Colour is filtered channel by
channel and a TIFF page by page. Alpha, bit depth, no-data and metadata are kept,
and a note names whatever is not."""

_EXAMPLES = f"""\
examples:
  remove salt-and-pepper noise with a 3x3 window:
    {PROGRAM} noisy.png clean.png
  remove vertical scratches, and see the result beside the median's:
    {PROGRAM} scan.tif clean.tif --size 1x8 --compare figure.png
  run the paper's filter, with one measurement a window:
    {PROGRAM} in.png out.png --size 1x8 --method feedback --shots 1 --seed 0
  run the circuits gate by gate, on a small image:
    {PROGRAM} crop.png clean.png --device default.qubit
  remove only the hot pixels, from every image in a folder:
    {PROGRAM} frames --output-dir cleaned --outliers high"""

_FILTER_OPTIONS = (
    "method",
    "device",
    "shots",
    "seed",
    "tolerance",
    "max_circuits",
    "peaks",
    "outliers",
    "fill",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see --help)\n")


class _Version(argparse.Action):
    """Looks the version up only when asked, which the stock action cannot."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        import pennylane_qara

        print(PROGRAM, pennylane_qara.__version__)
        parser.exit()


def _window(text: str) -> int | tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d*)(?:[xX×]([1-9]\d*))?", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is no window; write it like 3 or 1x8")
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])


def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9]\d*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _number(text: str) -> int | float:
    try:
        # A float would round a 64-bit integer.
        return int(text) if re.fullmatch(r"[-+]?\d{1,20}", text) else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no number") from None


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The arguments. Without ``output_dir``, ``files`` are the input and the output."""
    words = list(argv)
    # Split here, because argparse loses track of "--" when options stand between the files.
    end = words.index("--") if "--" in words else len(words)
    options: list[str] = []
    for word in words[:end]:
        if options and len(options[-1]) > 2 and "--nodata".startswith(options[-1]):
            options[-1] += f"={word}"  # or -3.4e38 and -inf would be taken for options
        else:
            options.append(word)
    parser = build_parser()
    arguments = parser.parse_intermixed_args(options)
    arguments.files = [*arguments.files, *map(Path, words[end + 1 :])]
    if arguments.output_dir and not arguments.files:
        parser.error("--output-dir needs at least one FILE")
    if not arguments.output_dir and len(arguments.files) != 2:
        parser.error("give INPUT and OUTPUT, or any number of files and --output-dir DIR")
    return arguments


def filter_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for ``qara_filter``."""
    options = {name: getattr(arguments, name) for name in _FILTER_OPTIONS}
    return {name: value for name, value in options.items() if value is not None}


def build_parser() -> argparse.ArgumentParser:
    """The parser. Its filter options have the names and defaults of ``qara_filter``'s."""
    parser = _Parser(
        prog=PROGRAM,
        usage="%(prog)s INPUT OUTPUT [options]\n   or: %(prog)s FILE... --output-dir DIR [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        metavar="INPUT OUTPUT",
        help="the file to clean and the file to write, which may be the same; "
        "OUTPUT's extension sets the format",
    )
    add(
        "--output-dir",
        type=Path,
        metavar="DIR",
        help="clean each FILE, or the images in it if it is a folder, into DIR "
        "under the same name and in the same format",
    )
    add(
        "--size",
        type=_window,
        default=3,
        metavar="N|ROWSxCOLUMNS",
        help="the window, such as 3 or 1x8 (default: %(default)s)",
    )
    add(
        "--method",
        choices=("robust", "feedback", "mean"),
        default="robust",
        help="robust replaces outliers only; feedback and mean are the paper's filters "
        "(default: %(default)s)",
    )
    add(
        "--device",
        default="qara.qubit",
        metavar="NAME",
        help="the PennyLane device (default: %(default)s)",
    )
    add(
        "--shots",
        type=_count,
        metavar="N",
        help="measurements of each circuit (default: exact probabilities)",
    )
    add("--seed", type=int, metavar="N", help="makes a run with --shots repeatable")
    add(
        "--tolerance",
        type=float,
        metavar="X",
        help="for robust, in the file's own units: the larger, the fewer samples are replaced "
        "(default: follows the local noise)",
    )
    add(
        "--peaks",
        choices=("keep", "remove"),
        help="for robust, what to do with outliers that rise gradually, as true peaks do "
        "(default: keep)",
    )
    add(
        "--outliers",
        choices=("both", "high", "low"),
        help="for robust, which outliers to replace (default: both)",
    )
    add(
        "--fill",
        choices=("sample", "mean"),
        help="for robust, what replaces an outlier: a sample of its window, or their weighted "
        "mean (default: sample)",
    )
    add(
        "--nodata",
        type=_number,
        metavar="X",
        help="a value that marks samples without data, which take no part and stay as they are "
        "(default: only what the file declares)",
    )
    add(
        "--mask",
        type=Path,
        metavar="FILE",
        help="also save which pixels were replaced, as PNG, TIFF or .npy",
    )
    add(
        "--compare",
        type=Path,
        metavar="FIGURE",
        help="also save the input, the median and QARA side by side (needs the 'plot' extra)",
    )
    add(
        "--max-circuits",
        type=_count,
        default=100_000,
        metavar="N",
        help="the most circuits that a gate-level device may run for one channel of one page "
        "(default: %(default)s)",
    )
    add(
        "--max-pixels",
        type=_count,
        default=1_000_000_000,
        metavar="N",
        help="the most pixels that an input may have, all pages together (default: %(default)s)",
    )
    add("--version", action=_Version, nargs=0, help="show the version and exit")
    return parser
