"""The keys of `meta` that the rules name, which intake must keep."""

from pydantic import ConfigDict

from shortlist.settings.group import Group
from shortlist.settings.limits import KeyLimits


class RuleKeys(Group):
    """It reads no other option, so `produce` needs none of the modules and files that they name."""

    model_config = ConfigDict(extra="ignore")

    max_per: KeyLimits = None
    min_per: KeyLimits = None
    cost: str = "none"
    weight: str = "none"
    collections: tuple["RuleKeys", ...] = ()

    @property
    def keys(self) -> tuple[str, ...]:
        own = [*(self.max_per or ()), *(self.min_per or ())]
        own += [key for key in (self.cost, self.weight) if key != "none"]
        return tuple(dict.fromkeys(own + [key for each in self.collections for key in each.keys]))
