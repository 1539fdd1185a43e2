"""The term that `score_weight` adds, as compiled loops see it. `bonuses` is empty without one."""

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles
from shortlist.kernels.compiler import light_subroutine, subroutine


@light_subroutine
def bonus_of(bonuses: Floats, handle: int) -> float:
    bonus: float = bonuses[handle & ROW_MASK] if len(bonuses) else 0.0
    return bonus


@subroutine
def with_bonuses(gains: Floats, bonuses: Floats, handles: Handles) -> Floats:
    """Raises the gains in place. None of these elements may be a member."""
    if len(bonuses):
        for index, handle in enumerate(handles):
            gains[index] += bonuses[handle & ROW_MASK]
    return gains
