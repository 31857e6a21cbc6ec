"""Commands that set a rig up."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from brainswitch.cli import suggestions
from brainswitch.cli.options import AsJson, Force, RigPath
from brainswitch.cli.output import finish, tell, warn
from brainswitch.core.errors import InputError


def devices(as_json: AsJson = False) -> None:
    """List the serial ports and USB devices. None is opened."""
    from brainswitch.drivers.discovery import other_usb_devices, serial_ports

    ports, others, warnings = serial_ports(), [], []
    try:
        others = other_usb_devices(ports)
    except InputError as error:
        warnings.append(str(error))
    warn(warnings)
    listed, lines = [], []
    for device in ports + others:
        stable_name = device.stable_name(ports)
        listed.append(asdict(device) | {"stable_name": stable_name, "likely_drivers": device.likely_drivers})
        lines.append("  ".join(filter(None, [device.port or "USB", device.usb_id, device.description])))
        if device.likely_drivers:
            lines.append(f"  likely driver: {' or '.join(device.likely_drivers)}")
        if stable_name:
            lines.append(f'  port = "{stable_name}"')
    finish(
        as_json,
        {"devices": listed, "warnings": warnings},
        lines or ["Nothing found. Check the cables."],
        suggestions.set_up(),
    )


def init(
    rig: RigPath,
    amplifier: Annotated[str, Option(metavar="NAME", help="The amplifier's driver.")] = "cyton",
    io: Annotated[str, Option(metavar="NAME", help="The driver for the pedal and dispenser's board.")] = "none",
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write a commented rig file."""
    from brainswitch.core.storage import write_file
    from brainswitch.drivers.discovery import serial_ports
    from brainswitch.rig_template import RigTemplate

    template = RigTemplate(amplifier.lower(), io.lower(), serial_ports())
    write_file(rig, template.text.encode(), force=force)
    lines = [f"Wrote {rig}.", *(f"{key} is {port}, the one likely device." for key, port in template.filled.items())]
    if template.placeholders:
        lines.append(f"Set these in it: {', '.join(template.placeholders)}.")
        lines.append("`brainswitch devices` lists ports. Without hardware: `brainswitch simulate rat --rig sim.toml`.")
    result = {"path": str(rig), "filled": template.filled, "placeholders": template.placeholders}
    finish(as_json, result, lines, ["check", rig])


def check(
    rig: RigPath,
    seconds: Annotated[float, Option(metavar="S", help="How long to watch the rig.")] = 10,
    pellet: Annotated[bool, Option("--pellet", help="Give one test pellet. Without this, none is given.")] = False,
    model: Annotated[Path | None, Option("--model", metavar="MODEL", help="Also try this model on the signal.")] = None,
    as_json: AsJson = False,
) -> None:
    """Test a rig: rate, losses, channels, mains and pedal."""
    from brainswitch.core.model import load_model
    from brainswitch.preflight.check import check_rig
    from brainswitch.rig import load_rig

    preflight = check_rig(load_rig(rig), seconds, pellet=pellet, model=load_model(model) if model else None, tell=tell)
    lines = [f"{each.level.upper():4}  {each.check:8}  {each.message}" for each in preflight.findings]
    lines.append("The rig passed." if preflight.passed else "The rig failed. Mend what is marked FAIL.")
    session = suggestions.try_live(rig, model) if model else ["record", rig, "--out", suggestions.next_day()]
    again = ["check", rig, *suggestions.given(model=model)]
    finish(as_json, {"passed": preflight.passed, **asdict(preflight)}, lines, session if preflight.passed else again)
    if not preflight.passed:
        raise Exit(1)
