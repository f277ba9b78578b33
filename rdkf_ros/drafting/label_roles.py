"""Which columns say who measured, and what was seen. Content decides, and then names."""

from itertools import combinations

import numpy as np

from rdkf_ros.common.arrays import Floats, Ints
from rdkf_ros.config.text import quote
from rdkf_ros.drafting.separation import FEWEST, NEARER, Separation, joined
from rdkf_ros.drafting.sheet import Roles, Sheet, words_of
from rdkf_ros.drafting.value_roles import form_of, has_word

REGULAR = 0.7
MOST_PAIRED, MOST_SENSORS = 10, 100
_SENSOR = (
    "sensor|anchors?|anc|beacon|cam(era)?|station|receiver|reader|gateway|radar|lidar|source|src"
    "|observer|responder|detector|locator"
)
_TARGET = (
    "tag|target|tgt|track|mmsi|icao|callsign|obj(ect)?|vehicle|person|pedestrian|ship|vessel|robot"
    "|drone|marker|body|animal|player|initiator"
)
_FLAG = "n?los|status|state|quality|flags?|valid|fix|mode|rssi|snr|count|num|type|size|length|age"


def find_labels(
    sheet: Sheet, roles: Roles, times: Floats, points: Floats, *, is_wide: bool
) -> None:
    """Adds the roles `sensor` and `target`. In a wide table, the header has named the sensors."""
    rows = np.flatnonzero(np.isfinite(points).any(axis=1) & np.nan_to_num(points).any(axis=1))
    if len(rows) >= 2 * FEWEST:
        rows = rows[np.argsort(times[rows], kind="stable")]
        _Labels(sheet, roles, rows, Separation(times[rows], points[rows])).find(
            times[rows], is_wide
        )


def leaning(sheet: Sheet, column: int) -> int:
    """Positive if a column's words suggest sensors, and negative if targets."""
    header, cells = sheet.words[column], words_of(" ".join(list(set(sheet.cells[column]))[:50]))
    # The last word of a path or a header says most, as in `tag.anchor_id`.
    signs = [has_word([word], _SENSOR) - has_word([word], _TARGET) for word in header]
    named = next(filter(None, reversed(signs)), 0)
    return 2 * named + has_word(cells, f"{_SENSOR}|an") - has_word(cells, _TARGET)


class _Labels:
    def __init__(self, sheet: Sheet, roles: Roles, rows: Ints, separation: Separation) -> None:
        self._sheet, self._roles, self._rows, self._separation = sheet, roles, rows, separation
        given = [roles.columns[role] for role in ("sensor", "target", "class") if roles.has(role)]
        self._codes = {
            k: sheet.codes(k)[rows] for k in {*given, *filter(self._may_label, roles.free(sheet))}
        }
        self._counts = {k: len(np.unique(codes)) for k, codes in self._codes.items()}
        self._leanings = {k: leaning(sheet, k) for k in self._codes}
        self._options = sorted(k for k, count in self._counts.items() if 1 < count <= len(rows) / 3)
        form = set(form_of(roles))
        # One such sensor locates nothing, and the values of several differ as those of targets do.
        self._needs_several = form in ({"range"}, {"bearing"}, {"bearing", "elevation"})
        self._is_relative = bool(form & {"range", "bearing", "u"})

    def find(self, times: Floats, is_wide: bool) -> None:
        columns, separation = self._roles.columns, self._separation
        if not is_wide and "sensor" not in columns and (found := self._sensor()) is not None:
            columns["sensor"] = found
        has_sensor = is_wide or "sensor" in columns
        base = self._codes[columns["sensor"]] if "sensor" in columns else separation.whole
        options = [k for k in self._options if k != columns.get("sensor")]
        is_scanned = len(
            np.unique(joined(base, np.unique(times, return_inverse=True)[1]))
        ) < 0.8 * len(times)
        if (
            is_scanned
            and form_of(self._roles) != ("range",)
            and has_sensor | (not self._needs_several)
        ):
            options = [k for k in options if self._leanings[k] < 0 or not self._swaps(k, base)]
        chosen = self._best(options, base, pairs=not has_sensor and self._is_relative)
        if len(chosen) == 2:
            columns["sensor"], columns["target"] = self._as_sensor_and_target(*chosen)
        elif chosen and not has_sensor and self._needs_several and self._leanings[chosen[0]] >= 0:
            columns["sensor"] = chosen[0]
        elif chosen:
            self._take_target(chosen[0], base, has_sensor)
        elif "target" not in columns:
            self._take_unproven(options, base)
        if self._needs_several and self._roles.has("sensor", "target"):
            pair = columns["sensor"], columns["target"]
            if self._leanings[pair[1]] > max(self._leanings[pair[0]], 0):
                columns["target"], columns["sensor"] = pair

    def _may_label(self, column: int) -> bool:
        sheet = self._sheet
        is_name = not sheet.is_numeric(column) or sheet.is_whole(column)
        return is_name and bool(sheet.header[column]) and not has_word(sheet.words[column], _FLAG)

    def _sensor(self) -> int | None:
        """One that goes with the sensor's place, is named as one, or labels views of the same."""
        options = [k for k in self._options if self._counts[k] <= MOST_SENSORS]
        options = [k for k in options if k != self._roles.columns.get("target")]
        for axes in (("sensor_x", "sensor_y"), "xy") if self._is_relative else ():
            if self._roles.has(*axes):
                place = joined(
                    *(self._sheet.codes(self._roles.columns[a])[self._rows] for a in axes)
                )
                for k in options:
                    if joined(place, self._codes[k]).max() == place.max() == self._counts[k] - 1:
                        return k
        if named := [k for k in options if self._leanings[k] > 0]:
            return max(named, key=lambda k: (self._leanings[k], self._counts[k]))
        # A sensor has a rate. A flag that is set at random leaves gaps of all lengths.
        rates = {k: self._separation.regularity(self._codes[k]) for k in options}
        options = [k for k in options if self._leanings[k] == 0 and rates[k] > REGULAR]
        options.sort(key=lambda k: -rates[k])
        contrasts = {k: c for k in options if (c := self._separation.contrast(self._codes[k]))}
        if not self._is_relative:
            return next((k for k, contrast in contrasts.items() if contrast < NEARER), None)
        # Each sensor has values of its own. With no name for the targets, no pair would show it.
        apart = [k for k, contrast in contrasts.items() if contrast > NEARER]
        if not apart or self._best(self._options, self._separation.whole, pairs=True):
            return None
        if not self._needs_several:
            self._ask(apart[0], "the sensor", "a class of targets")
        return apart[0]

    def _swaps(self, column: int, base: Ints) -> bool:
        codes = self._codes[column]
        return self._separation.separates(codes, base) and self._separation.swaps(codes, base)

    def _best(self, options: list[int], base: Ints, *, pairs: bool) -> tuple[int, ...]:
        """Of the columns, or pairs of them, that tell rows apart, those that do it best."""
        separation, codes, found = self._separation, self._codes, dict[tuple[int, ...], float]()
        for k in options:
            if separation.separates(codes[k], base):
                found[k,] = separation.roughness(joined(base, codes[k]), base)
        for first, second in combinations(options[:MOST_PAIRED], 2) if pairs else ():
            one, other = codes[first], codes[second]
            if separation.separates(one, other) and separation.separates(other, one):
                found[first, second] = separation.roughness(joined(one, other), base)
        near = [key for key, value in found.items() if value < min(found.values()) + 0.05]
        target = self._roles.columns.get("target")
        return min(
            near,
            key=lambda key: (target not in key, -sum(abs(self._leanings[k]) for k in key), key),
            default=(),
        )

    def _as_sensor_and_target(self, *pair: int) -> tuple[int, int]:
        sign = 1 if self._needs_several else -1
        target, sensor = sorted(pair, key=lambda k: (self._leanings[k], sign * self._counts[k]))
        if self._leanings[target] == self._leanings[sensor]:
            self._ask(sensor, f"the sensor, and {self._name(target)} the target", "the reverse")
        return sensor, target

    def _take_target(self, column: int, base: Ints, has_sensor: bool) -> None:
        is_known = self._leanings[column] < 0 or column == self._roles.columns.get("target")
        separation, codes = self._separation, self._codes[column]
        is_one = not is_known and separation.move_as_one(codes, base)
        if is_one and self._needs_several:  # As when it marks the ranges whose path is blocked.
            self._ask(column, "nothing, since its values stay close together", "the target")
            return
        self._roles.columns["target"] = column
        if is_known:
            return
        if is_one:
            self._ask(column, "the target, though they move as one", "the sensor")
        elif self._needs_several and separation.regularity(joined(base, codes)) < REGULAR:
            self._ask(column, "the target, though it changes at no steady rate", "a flag")
        elif self._is_relative and not (has_sensor or self._roles.has("sensor_x")):
            self._ask(column, "the target", "the sensor")

    def _take_unproven(self, options: list[int], base: Ints) -> None:
        """Targets that come one after another, or stay side by side."""
        for k in sorted(options, key=self._leanings.__getitem__):
            if self._leanings[k] < -1 or self._separation.leaps_at_changes(self._codes[k], base):
                self._roles.columns["target"] = k
                if self._leanings[k] >= 0:
                    self._ask(k, "the target, as the values leap where it changes", "no name")
                return

    def _ask(self, column: int, taken: str, other: str) -> None:
        self._roles.questions.append(
            f"{self._name(column)} is taken to name {taken}; it may be {other}"
        )

    def _name(self, column: int) -> str:
        return quote(self._sheet.header[column])
