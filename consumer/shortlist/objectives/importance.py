"""How much it matters that each element is represented: its `weight`, faded by its age."""

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.ages import Ages
from shortlist.store.arrays import grown
from shortlist.store.handles import Delta, rows
from shortlist.store.meta import as_amount, load_metas, values_at
from shortlist.store.table import ElementTable

#: e to this power is far above 1, and sums of it are still finite.
_HUGE = 100.0


class Importance:
    """Weights are kept as logarithms, since ages may differ by more than a float can span."""

    def __init__(self, table: ElementTable, key: str | None, ages: Ages | None) -> None:
        self._table, self._key, self._ages = table, key, ages
        # For each row: the logarithm of its weight, without its age and with it.
        self._given_at, self._log_at = np.zeros(0), np.zeros(0)
        self._log_total = -np.inf
        #: The weight that has come or gone since the last draw, as a share of the total then.
        self.drift = 0.0

    @property
    def fades(self) -> bool:
        return self._ages is not None

    def update(self, delta: Delta, dated: Handles) -> None:
        """`dated` are the arrivals, or all elements if their ages count from a new origin."""
        self._note_drift(delta.removed)
        self._given_at = grown(self._given_at, self._table.live.row_count)
        self._log_at = grown(self._log_at, self._table.live.row_count)
        if self._key is not None:
            self._given_at[rows(delta.added)] = self._read(delta.added, self._key)
        at = rows(dated)
        faded = 0.0 if self._ages is None else np.log(2) * self._ages.exponents[at]
        self._log_at[at] = self._given_at[at] + faded
        self._note_drift(dated)
        if len(dated) > len(delta.added):
            self.drift = np.inf

    def draw(self, live: Handles, hashes: np.ndarray, capacity: int) -> tuple[Handles, Floats]:
        """A sample by weight, and the weight that each of it stands for, with a mean of 1.

        Each element waits for an exponential time whose rate is its weight, and the first ones are
        drawn. Given when the first of the others comes, one's chance is 1 − exp(−rate × that time),
        and it stands for its weight divided by that chance.
        """
        logs = self._log_at[rows(live)]
        counted = logs > -np.inf
        live, hashes, logs = live[counted], hashes[counted], logs[counted]
        self._log_total, self.drift = _log_of_sum(logs), 0.0
        logs -= self._log_total
        if len(live) > capacity:
            uniform = ((hashes >> np.uint64(12)) + 0.5) / 2**52
            log_waits = np.log(-np.log1p(-uniform)) - logs
            # By place and not by value, since the waits of very old elements can round to a tie.
            order = np.argpartition(log_waits, capacity)
            drawn, cutoff = np.sort(order[:capacity]), log_waits[order[capacity]]
            live, logs = live[drawn], logs[drawn]
            logs -= np.log(-np.expm1(-np.exp(np.clip(logs + cutoff, -_HUGE, _HUGE))))
        return live, len(live) * np.exp(logs - _log_of_sum(logs))

    def _read(self, handles: Handles, key: str) -> Floats:
        metas = load_metas(self._table.column("meta", handles).tolist())
        amounts = map(as_amount, values_at(metas, key))
        with np.errstate(divide="ignore"):
            logs: Floats = np.log([1.0 if amount is None else amount for amount in amounts])
        return logs

    def _note_drift(self, handles: Handles) -> None:
        logs = self._log_at[rows(handles)]
        shares = np.minimum(logs[logs > -np.inf] - self._log_total, _HUGE)
        self.drift += float(np.exp(shares).sum())


def _log_of_sum(logs: Floats) -> float:
    if not len(logs):
        return -np.inf
    greatest = logs.max()
    return float(greatest + np.log(np.exp(logs - greatest).sum()))
