"""Position a walk, or many. Each row uses only the past and the next 2 s, unless --smooth."""

from __future__ import annotations

import os
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.cli import console, many_walks, options
from pdr_gnss_fusion.config import FILTERS, METHODS, Config, ignored_settings
from pdr_gnss_fusion.formats.atomic import check_outputs, together
from pdr_gnss_fusion.formats.parameter_files import write_parameters
from pdr_gnss_fusion.formats.recording import Recording, aids_in_words, with_rtk_fixes
from pdr_gnss_fusion.formats.tracks import saving
from pdr_gnss_fusion.intake.input_kinds import Inputs
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.sources import read_inputs, require_fixes
from pdr_gnss_fusion.pdr.step import Motion
from pdr_gnss_fusion.positioning.solution import Solution, solve

_NAME = "{walk}"
_EXTRAS = {
    "masks": ".masks.csv",
    "signals": ".signals.csv",
    "steps": ".steps.csv",
    "config": ".yaml",
}


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_inputs(parser)
    options.add_output(
        parser,
        f"the track; its extension chooses the format: {' '.join(saving.EXTENSIONS)}. For many "
        f"walks, a folder or a pattern such as 'tracks/{_NAME}.gpx'",
    )
    parser.add_argument("--method", choices=METHODS, help="default: auto")
    parser.add_argument(
        "--smooth", action="store_true", help="use the whole walk for every row, and fill the start"
    )
    options.add_settings(parser)
    for extra, ending in _EXTRAS.items():
        parser.add_argument(
            f"--save-{extra}", action="store_true", help=f"also write <track>{ending} beside it"
        )
    many_walks.add_jobs(
        parser, "with a folder for -o, take each INPUT as a walk, and position N at a time"
    )


@dataclass(frozen=True, slots=True)
class Job:
    """One walk, and where its results go."""

    inputs: Inputs
    config: Config
    smooth: bool
    track: Path
    extras: dict[str, Path]
    given: list[Path]  # the files that it reads

    @property
    def outputs(self) -> list[Path]:
        """Every file that will be written."""
        return [self.track, *self.extras.values()]

    def solve(self, progress: Callable[[float], None] | None = None) -> tuple[Solution, str]:
        """Read and position the walk; return the solution and a line that sums it up."""
        recording = read_inputs(self.inputs, self.config)
        solution = solve(
            recording,
            self.config,
            smooth=self.smooth,
            details="masks" in self.extras or "signals" in self.extras,
            check="masks" in self.extras,
            progress=progress,
        )
        require_fixes(solution.track, recording, solution.warnings)
        given = with_rtk_fixes(recording, self.config.gnss.use_rtk_fixes)
        summary = _summary(given, solution, self.smooth)
        return replace(solution, warnings=recording.warnings + solution.warnings), summary

    def save(self, solution: Solution) -> None:
        """Write the results, all or none."""
        with together() if self.extras else nullcontext():  # one file needs only one rename
            self._write(solution)
        others = (_beside(self.track, extra) for extra in _EXTRAS if extra not in self.extras)
        read = {path.resolve() for path in self.given}
        stale = [path.name for path in others if path.resolve() not in read]
        console.warn_of_leftovers(self.track.parent, stale)

    def _write(self, solution: Solution) -> None:
        saving.write_track(self.track, solution.track, solution.attitude)
        if "masks" in self.extras:
            saving.write_masks(self.extras["masks"], solution.masks, solution.signal_masks)
        if "signals" in self.extras:
            saving.write_signals(self.extras["signals"], solution.signal_masks)
        if "steps" in self.extras:
            saving.write_steps(self.extras["steps"], solution.steps)
        if "config" in self.extras:
            comment = f"The settings of {self.track.name}" + ", run with --smooth" * self.smooth
            write_parameters(self.extras["config"], self.config.values(), comment)


def run(args: Namespace) -> int:
    """Run the command."""
    started = time.perf_counter()
    config = options.config_from(args)
    console.warn(ignored_settings(config))
    if pattern := _pattern(args):
        return _run_many(args, config, pattern)
    job = _job(args, args.inputs, config, Path(args.output))
    check_outputs(job.outputs, job.given)
    with console.progress_bar("positioning") as progress:
        solution, summary = job.solve(progress)
    console.warn(solution.warnings)
    job.save(solution)
    tell = console.say if args.output == options.STANDARD_OUTPUT else console.show
    tell(summary)
    tell(f"wrote {', '.join(map(str, job.outputs))} in {time.perf_counter() - started:.1f} s")
    return 0


def _run_many(args: Namespace, config: Config, pattern: str) -> int:
    """Position each input by itself. One that fails does not stop the others."""
    from pdr_gnss_fusion.cli.parallel import outcomes

    saving.check_extension(pattern)
    jobs, failed = {}, 0
    for name, path in many_walks.named(args.inputs, config).items():
        try:
            jobs[name] = _job(args, [path], config, Path(pattern.replace(_NAME, name)))
        except InputError as error:
            console.error(f"{name}: {error}")
            failed += 1
    check_outputs(
        [path for job in jobs.values() for path in job.outputs],
        [path for job in jobs.values() for path in job.given],
    )
    tasks = {name: job.solve for name, job in jobs.items()}
    with console.progress_bar("walks") as progress, outcomes(tasks, args.jobs or 1) as results:
        for done, (name, outcome) in enumerate(results, 1):
            if isinstance(outcome, InputError):
                console.error(f"{name}: {outcome}")
                failed += 1
            else:
                solution, summary = outcome
                console.warn(f"{name}: {warning}" for warning in solution.warnings)
                jobs[name].save(solution)
                console.show(f"{jobs[name].track}: {summary}")
            if progress:
                progress(done / len(jobs))
    if failed:
        raise InputError(f"{failed} of {len(args.inputs)} walks could not be positioned")
    return 0


def _job(args: Namespace, paths: list[Path], config: Config, track: Path) -> Job:
    saving.check_extension(track)
    wanted = [extra for extra in _EXTRAS if getattr(args, f"save_{extra}")]
    if wanted and (args.output == options.STANDARD_OUTPUT or not track.name):
        raise InputError(f"--save-{wanted[0]} writes beside the track; give -o a file")
    if "signals" in wanted and config.method != "auto":
        raise InputError("--save-signals needs --method auto; the other methods have --save-masks")
    extras = {extra: _beside(track, extra) for extra in wanted}
    inputs = find_inputs(paths, config)
    return Job(inputs, config, args.smooth, track, extras, inputs.files + args.config)


def _beside(track: Path, extra: str) -> Path:
    return track.parent / (track.stem + _EXTRAS[extra])


def _pattern(args: Namespace) -> str | None:
    """Return the pattern of the outputs if the inputs are many walks, or None for one walk."""
    output: str = args.output
    if _NAME in output:
        return output
    all_folders = all(path.is_dir() for path in args.inputs)
    is_folder = output.endswith(os.sep) or Path(output).is_dir()
    unnamed = not Path(output).suffix and output != options.STANDARD_OUTPUT
    if (is_folder and all_folders) or (args.jobs and (is_folder or unnamed)):
        return str(Path(output, f"{_NAME}.csv"))
    if is_folder:
        raise InputError(
            f"{output} is a folder; give -o a file, such as {Path(output, 'track.csv')}"
        )
    if args.jobs and all_folders and len(args.inputs) > 1:
        raise InputError(f"many walks need many outputs; give -o a folder, or 'tracks/{_NAME}.csv'")
    return None


def _summary(recording: Recording, solution: Solution, smooth: bool) -> str:
    track = solution.track
    method = solution.method + " (smoothed)" * (smooth and solution.method in FILTERS)
    spread = np.sort(np.hypot(track.sd[:, 0], track.sd[:, 1]))[len(track) // 2]
    parts = [f"{counted(len(track), 'position')} over {track.time[-1] - track.time[0]:.0f} s"]
    if steps := sum(step.motion is Motion.WALKING for step in solution.steps):
        parts.append(counted(steps, "step"))
    if solution.method == "auto" and (aids := aids_in_words(recording)):
        parts.append(f"with {aids}")
    if recording.base:
        parts.append(f"{solution.differential:.0%} corrected by the base")
    parts.append(f"{track.satellites.mean():.1f} satellites on average")
    if coasting := int(np.count_nonzero(track.satellites == 0)):
        parts.append(f"{counted(coasting, 'position')} without any")
    return f"{method}: {', '.join(parts)}, typical uncertainty {spread:.1f} m"
