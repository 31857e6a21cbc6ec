"""Commands that build our firmware and put it on a board."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from brainswitch.cli.models import header
from brainswitch.cli.options import AsJson, Force
from brainswitch.cli.output import finish, tell

firmware_app = Typer(no_args_is_help=True, rich_markup_mode=None, help="Build the firmware, or put it on a board.")

BoardName = Annotated[str, Argument(metavar="BOARD", help="uno or stm32f405.")]


@firmware_app.command()
def build(
    board: BoardName,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the images.")] = Path(),
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Compile a board's image, and say how much of its memory that takes."""
    from brainswitch.firmware_bridge.images import BOARDS, build_image

    image = build_image(board, out, force=force)
    files = {"elf": str(image.elf), "binary": str(image.binary)}
    finish(
        as_json,
        {"board": board, **files, "flash_bytes": image.flash_bytes, "ram_bytes": image.ram_bytes},
        [
            f"Wrote {image.binary} and {image.elf}",
            f"  Flash {image.flash_bytes:,} of {BOARDS[board].flash_limit_bytes:,} bytes",
            f"  Static RAM {image.ram_bytes:,} of {BOARDS[board].ram_limit_bytes:,} bytes",
        ],
        ["firmware", "flash", board],
    )


@firmware_app.command()
def flash(
    board: BoardName,
    port: Annotated[str | None, Option("--port", metavar="PORT", help="The Uno's serial port.")] = None,
    as_json: AsJson = False,
) -> None:
    """Compile a board's image, and write it over the program that is there."""
    from brainswitch.firmware_bridge import flashing

    tell("Building and flashing. Keep the board plugged in.")
    image = flashing.flash(board, port)
    finish(
        as_json,
        {"board": board, "port": port, "flash_bytes": image.flash_bytes},
        [f'Flashed {image.flash_bytes:,} bytes. In the rig file, under [io], set driver = "brainswitch".'],
    )


firmware_app.command()(header)
