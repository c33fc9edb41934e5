"""What sets one method's filter apart from another's."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Recipe:
    """The ingredients of a filter. With none it is the paper's `tc`."""

    aime: bool = False  # (33)
    masks_reject: bool = False  # (18), all or nothing
    masks_weigh: bool = False
    step_displacement: bool = False  # in place of (28)
    gait_errors: bool = False  # states for the lasting errors of length, direction and slope
    cross_check: bool = False  # weigh each measurement against all others, in place of (32)
    one_sided: bool = False  # expect ranges to be too long, and never too short
    shortfall: bool = False  # distrust a range by how much weaker it is than the strongest
    lasting_errors: bool = False  # do not take a range's error as new in every epoch
    carrier_phase: bool = False  # use its change from epoch to epoch

    @property
    def uses_masks(self) -> bool:
        """Whether the filter waits for the consistency check."""
        return self.masks_reject or self.masks_weigh


AUTO = Recipe(
    masks_weigh=True,
    step_displacement=True,
    gait_errors=True,
    cross_check=True,
    one_sided=True,
    shortfall=True,
    lasting_errors=True,
    carrier_phase=True,
)
_RECIPES = {"aime-tc": Recipe(aime=True), "pa-tc": Recipe(masks_reject=True), "auto": AUTO}


def recipe_for(method: str) -> Recipe:
    """Return a method's recipe; methods without a filter get that of `tc`."""
    return _RECIPES.get(method, Recipe())
