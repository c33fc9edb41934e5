"""Derive the check's thresholds, the step scale and the biases from an open-sky recording."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.cli import console, options
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.config.parameter import Value
from pdr_gnss_fusion.formats.atomic import check_outputs
from pdr_gnss_fusion.formats.parameter_files import format_value, write_parameters
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.sources import read_inputs, read_inputs_imu
from pdr_gnss_fusion.positioning.calibration import calibrate


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_inputs(parser, known=False)
    options.add_output(parser, "the parameter file, for --config and for the nodes")
    options.add_settings(parser)


def run(args: Namespace) -> int:
    """Run the command."""
    config = options.config_from(args)
    inputs = find_inputs(args.inputs, config)
    check_outputs([Path(args.output)], inputs.files + args.config)
    if inputs.receivers:
        recording = read_inputs(inputs, config)
    else:  # the biases need no satellites
        warnings: list[str] = []
        recording = Recording(read_inputs_imu(inputs, config, warnings), [], Orbits())
        console.warn(warnings)
    console.warn(recording.warnings)

    found = calibrate(recording, config)
    if not found.values:
        raise InputError("nothing could be derived. " + ". ".join(map(_sentence, found.missing)))
    notes = [f"Derived {line}" for line in found.evidence]
    notes += [f"Could not derive {line}" for line in found.missing]
    write_parameters(args.output, _premises(config, found.values) | found.values, "\n".join(notes))

    tell = console.say if args.output == options.STANDARD_OUTPUT else console.show
    tell("\n".join(notes))
    tell("\n".join(f"  {name}: {format_value(value)}" for name, value in found.values.items()))
    tell(f"wrote {args.output}")
    return 0


def _premises(config: Config, derived: Mapping[str, Value]) -> dict[str, Value]:
    """Return the settings without which the derived values would mean something else."""
    premises = {"pdr.step_scale": "pdr.body_height", "window.max_range": "window.length"}
    values = config.values()
    return {premise: values[premise] for name, premise in premises.items() if name in derived}


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
