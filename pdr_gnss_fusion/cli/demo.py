"""Simulate a walk through an urban canyon, position it with every method, and write the report."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from pdr_gnss_fusion.cli import console
from pdr_gnss_fusion.cli.compare import add_other_tracks, command_line
from pdr_gnss_fusion.cli.simulate import add_scenario, scenario_from
from pdr_gnss_fusion.cli.walk_results import (
    Results,
    check_results,
    read_references,
    require_plotting,
)
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.comparison import compare
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.simulation.walk import simulate, write_walk


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("pdr-gnss-demo"),
        metavar="DIR",
        help="the folder for the walk and the results (%(default)s)",
    )
    add_other_tracks(parser)
    add_scenario(parser)


def run(args: Namespace) -> int:
    """Go the whole way that a real recording would: through files."""
    scenario, config, folder = scenario_from(args), Config(), args.output / "walk"
    require_plotting()
    check_results(args.output, [path for _, path in args.track])
    console.say(f"simulating a walk of {scenario.duration:g} s in {folder}")
    walk = simulate(scenario)
    write_walk(walk, folder)
    recording = read_recording([folder], config)
    _, others = read_references(recording, config, None, args.track)
    with console.progress_bar("comparing") as progress:
        comparison = compare("A simulated walk", recording, config, walk.truth, others, progress)
    again = command_line([folder], folder / "truth.csv", args.track, args.output)
    results = Results.of(replace(comparison, buildings=walk.buildings()), args.output, again)
    console.warn(results.warnings + results.remarks)
    results.save()
    console.show(results.text)
    return 0
