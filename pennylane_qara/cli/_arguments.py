"""The command line. Only the standard library is imported here, to keep ``--help`` quick."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

PROGRAM = "pennylane-qara"

_DESCRIPTION = """\
Remove impulse noise and scratches from a PNG, TIFF, JPEG or .npy file with the
quantum amplitude redistribution algorithm (QARA). Colour is filtered channel by
channel and a TIFF page by page. Alpha, bit depth, orientation, ICC profile and
resolution are kept."""

_EXAMPLES = f"""\
examples:
  remove salt-and-pepper noise with a 3x3 window:
    {PROGRAM} noisy.png clean.png
  remove vertical scratches, and see the result beside the median's:
    {PROGRAM} scan.tif clean.tif --size 1x8 --compare figure.png
  run the paper's filter, with one measurement a window:
    {PROGRAM} in.png out.png --size 1x8 --method feedback --shots 1 --seed 0
  run the circuits gate by gate, on a small image:
    {PROGRAM} crop.png clean.png --device default.qubit"""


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


def build_parser() -> argparse.ArgumentParser:
    """The parser. Its filter options have the names and defaults of ``qara_filter``'s."""
    parser = _Parser(
        prog=PROGRAM,
        usage="%(prog)s INPUT OUTPUT [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("input", metavar="INPUT", type=Path, help="the file to clean")
    add(
        "output",
        metavar="OUTPUT",
        type=Path,
        help="the file to write, which may be INPUT; its extension sets the format",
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
        "(default: estimated for each channel and page)",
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
        help="the most pixels that INPUT may have, all pages together (default: %(default)s)",
    )
    add("--version", action=_Version, nargs=0, help="show the version and exit")
    return parser
