"""What the sequencer asks of a filter."""

from typing import Protocol

from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.pdr.step import Step


class AnyMask(Protocol):
    """A window's word on one epoch. Each filter reads only its own kind."""

    @property
    def time(self) -> float:
        """The GPS time of the epoch, in s."""


class Filter(Protocol):
    """Takes events in the order of time, from a first fix on."""

    def predict(self, time: float, increment: Increment, covering: Step | None, /) -> None:
        """Move on to `time`, over an interval that lies within the step `covering`."""

    def take_step(self, step: Step, /) -> None:
        """Use a step that ends now."""

    def take_epoch(self, epoch: Observations, mask: AnyMask | None, /) -> None:
        """Use an epoch that was received now."""

    def row(self) -> Estimate:
        """Return the estimate of now as a row of the track."""

    def estimate(self) -> Estimate:
        """Return the estimate of now."""

    def forecast(self, time: float, increment: Increment, /) -> Estimate:
        """Return the estimate of a later time, from the IMU alone."""
