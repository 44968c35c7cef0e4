"""The arrays behind capture histories, checked. `Histories` adds what can be done with them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from demog.core import checks
from demog.core.arrays import Bools, Floats, Ints
from demog.errors import DataError
from demog.recapture.data import carcasses, marks
from demog.recapture.data.covariates import (
    as_table,
    in_row_order,
    named_strata,
    strata,
    typed,
    unknown_notes,
)
from demog.recapture.data.occasions import make_schedule, secondary_sizes
from demog.recapture.data.states import as_symbols, parse_states, spelled


class HistoryRows:
    """A row for each history. `Histories` describes the arguments."""

    #: The animals present on each occasion or primary period, if the data are simulated.
    true_abundance: Ints | None = None
    #: How many of those were transients, if any were simulated.
    true_transients: Ints | None = None
    # Histories that were pickled without the following get these values.
    #: The names of the states, or nothing if the sightings have none.
    states: tuple[str, ...] = ()
    #: For each row, the interval in which it was found dead, or −1. Interval 0 follows the first
    #: occasion or primary period. None unless these are live–dead histories.
    found_dead: Ints | None = None
    #: In live–dead histories, how long carcasses were sought after the last occasion.
    last_interval = 1.0
    _codes: marks.Marks | None = None

    def __init__(
        self,
        histories: Any,
        counts: Any = None,
        *,
        covariates: Any = None,
        groups: str | Sequence[str] | None = None,
        intervals: Any = None,
        secondaries: Sequence[int] | None = None,
        occasions: Sequence[Any] | None = None,
        notes: Sequence[str] = (),
        states: bool | Sequence[Any] | Mapping[Any, str] = False,
        live_dead: bool = False,
        _place: marks.Place = marks.row_number,
    ) -> None:
        index, codes, after, last = getattr(histories, "index", None), None, None, None
        has_states = states is not False and states is not None
        live_dead = checks.switch(live_dead, "live_dead")
        if has_states or live_dead:
            histories = as_symbols(histories, _place)
            if live_dead:
                histories, after = carcasses.split_deaths(histories, _place)
                size = histories.shape[1]
                n_periods = size if secondaries is None else len(secondary_sizes(secondaries))
                intervals, last = carcasses.split_intervals(intervals, size, n_periods)
            names, codes = parse_states(histories, states if has_states else ["1"], _place)
            histories, self.states = np.sign(codes), names if has_states else ()
        rows = marks.parse_marks(histories, _place)
        self.schedule = make_schedule(rows.shape[1], intervals, secondaries, occasions)
        signed = marks.parse_counts(in_row_order(counts, index, "counts"), len(rows), _place)
        sighted = (rows == 1).any(axis=1)
        keep = np.flatnonzero(sighted & (signed != 0))
        if not keep.size:
            raise DataError("No animal was ever seen. Check the histories and their counts.")
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        times = np.asarray(self.occasions)
        gaps = np.diff(times).round(9) if times.dtype.kind in "iuf" else ()
        if intervals is None and len(set(gaps)) > 1:
            self.notes += ("The occasions are unevenly spaced, but every interval is taken as 1.",)
        if blank := np.abs(signed[~sighted]).sum():
            self.notes += (f"Left out: {blank:,} animal(s) whose history has no sighting.",)

        self.marks, self.signed_counts = rows[keep], signed[keep]
        self.marks.flags.writeable = self.signed_counts.flags.writeable = False
        self.place: marks.Place = marks.KeptPlaces(_place, keep)
        table = as_table(covariates, len(rows), index).iloc[keep]
        self.covariate_table, self.groups = typed(table, groups)
        unknown = unknown_notes(self.covariate_table, self.groups, self.counts)
        self.notes += tuple(note for note in unknown if note not in self.notes)
        if codes is not None and has_states:
            self._codes = np.nan_to_num(codes[keep]).astype(np.int8)
        if after is not None:
            self._add_deaths(after[keep], last)
            if unmarked := np.abs(signed[~sighted & (after >= 0)]).sum():
                self.notes += (f"{unmarked:,} of those were found dead, but never seen alive.",)

    def _add_deaths(self, after: Ints, last: float | None) -> None:
        carcasses.check_deaths(self.seen, after, self.lost, self.place)
        self.found_dead = np.append(self.schedule.period, carcasses.NOT_FOUND)[after]
        self.found_dead.flags.writeable = False
        self.last_interval = last or float(np.append(1.0, self.intervals)[-1])
        if last is None and (self.intervals != self.last_interval).any():
            self.notes += (
                f"Carcasses are taken to be sought for {self.last_interval:.4g} after the last "
                "occasion. To change that, give one more interval.",
            )

    @property
    def live_dead(self) -> bool:
        """Whether the histories also say which animals were found dead."""
        return self.found_dead is not None

    @property
    def state_codes(self) -> Ints:
        """Each row's state on each occasion, from 1 for the first of ``states``; 0 if unseen."""
        return (self.seen if self._codes is None else self._codes).astype(np.intp)

    @property
    def seen(self) -> Bools:
        """Whether each row was seen on each occasion."""
        return np.asarray(self.marks == 1)

    @property
    def missed(self) -> Bools:
        """Whether each row has a dot on each occasion."""
        return np.asarray(self.marks == marks.MISSED)

    @property
    def counts(self) -> Ints:
        """The number of animals in each row."""
        return np.abs(self.signed_counts)

    @property
    def lost(self) -> Bools:
        """Whether each row was lost on its last capture."""
        return self.signed_counts < 0

    @property
    def covariates(self) -> pd.DataFrame:
        """The groups and covariates of each row."""
        return self.covariate_table.copy()

    @cached_property
    def variables(self) -> pd.DataFrame:
        """The covariates, and as in RMark ``group``, which is all the grouping factors together.

        :meta private:
        """
        if not self.groups or "group" in self.covariate_table:
            return self.covariate_table
        codes, names = named_strata(self.covariate_table, self.groups)
        levels = pd.Categorical(np.array(names)[codes], list(dict.fromkeys(names)))
        return self.covariate_table.assign(group=levels)

    @property
    def n_animals(self) -> int:
        """The number of different animals seen."""
        return int(self.counts.sum())

    @property
    def n_occasions(self) -> int:
        """The length of each history."""
        return int(self.marks.shape[1])

    @property
    def intervals(self) -> Floats:
        """The time from each occasion, or primary period, to the next."""
        return self.schedule.intervals

    @property
    def secondaries(self) -> tuple[int, ...] | None:
        """The occasions in each primary period, or None if this is no robust design."""
        return self.schedule.sizes if self.schedule.is_robust else None

    @property
    def occasions(self) -> tuple[Any, ...]:
        """The label of each occasion, or of each primary period."""
        return self.schedule.labels

    def settings(self) -> dict[str, Any]:
        """What a table of the rows leaves out, with the intervals in MARK's notation.

        :meta private:
        """
        gaps = np.zeros(self.n_occasions - 1)
        gaps[self.schedule.starts[1:] - 1] = self.intervals
        return {
            "intervals": gaps.tolist() + ([self.last_interval] if self.live_dead else []),
            "live_dead": self.live_dead,
            "occasions": list(self.occasions),
            "groups": list(self.groups),
            "states": list(self.states),
        }

    def strata(self, names: Sequence[str]) -> Ints:
        """Numbers the rows by their combination of these covariates.

        :meta private:
        """
        return strata(self.variables, names)

    def symbols(self, names: Sequence[str] | None = None) -> Any:
        """The histories as a table of text, in LDLD form if need be, with other names of states.

        :meta private:
        """
        cells = spelled(self.marks, self.state_codes, self.states if names is None else names)
        if self.found_dead is None:
            return cells
        ends = np.append(np.cumsum(self.schedule.sizes) - 1, carcasses.NOT_FOUND)
        return carcasses.with_deaths(cells, ends[self.found_dead])

    def texts(self) -> list[str]:
        """Each history as text, with commas if a state's name has several letters.

        :meta private:
        """
        if not (self.states or self.live_dead):
            return marks.as_text(self.marks)
        comma = "," if any(len(name) > 1 for name in self.states) else ""
        return [comma.join(row) for row in self.symbols().tolist()]
