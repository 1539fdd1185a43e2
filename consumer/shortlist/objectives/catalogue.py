"""The objectives by name. Each is imported on first use, since Numba is slow to load."""

from pkgutil import resolve_name

from shortlist.checks import check_choice
from shortlist.events.payloads import Payload, field_of
from shortlist.objectives.custom import Custom, find_objective
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.protocol import Objective
from shortlist.store.table import ElementTable

#: Each is called with the table, the options, k and the collection's first payload.
OBJECTIVES = {
    "coverage": "shortlist.objectives.coverage:Coverage",
    "features": "shortlist.objectives.features:create_features",
    "facility-location": "shortlist.objectives.facility_location:FacilityLocation",
    "log-det": "shortlist.objectives.log_det:LogDet",
}

#: What `auto` means for each kind of payload.
_USUAL = {"covers": "coverage", "vector": "facility-location"}


def check_objective_option(objective: object) -> None:
    if is_users_own(objective):
        find_objective(objective)
    else:
        check_choice("objective", objective, ("auto", *OBJECTIVES))


def create_objective(
    table: ElementTable, options: ObjectiveOptions, k: int, first: Payload
) -> Objective:
    """The objective for a collection that begins with this payload, or a `ValueError`."""
    if is_users_own(options.objective):
        kind = Custom
    elif options.objective != "auto":
        kind = resolve_name(OBJECTIVES[options.objective])
    elif options.weight is not None and field_of(first) == "covers":
        raise ValueError(
            f"covers: weight ({options.weight!r}) does not apply to a collection of covers, only to"
            " facility-location; unset it for this collection, use item_weights, or set the"
            " objective facility-location if the covers are sparse vectors"
        )
    elif field_of(first) in _USUAL:
        kind = resolve_name(OBJECTIVES[_USUAL[field_of(first)]])
    else:
        raise ValueError(
            "data: it needs an objective of your own; the others take covers or vector"
        )
    objective: Objective = kind(table, options, k, first)
    objective.check(first)
    return objective


def is_users_own(objective: object) -> bool:
    return not isinstance(objective, str) or ":" in objective
