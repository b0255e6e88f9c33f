"""Tables with columns for each cell, each time or each replicate, under one or two header rows."""

import re
from collections import Counter
from collections.abc import Mapping

from mesa_swap.readers.headings import cut_unit, listed, name_of
from mesa_swap.readers.tables import Wide
from mesa_swap.readers.units import SECONDS, SUFFIXES, TIME_UNITS, standard

_AXIS = r"(?:(?:pos|position|centroid)[ _]?)?(?P<axis>x|y|t|time|frame)(?:[ _]?pos(?:ition)?)?"
_CELL = r"(?:cell|track|particle|object|spot|id)[ _#]*[a-z\d]+|[a-z]?[ _#]*\d+"
_PAIRED = (
    rf"{_AXIS}[ _.-]*(?P<cell>{_CELL}|(?<=[ _.])[a-z]|)",
    rf"(?P<cell>{_CELL}|[a-ce-uw](?=[ _.]))[ _.:-]*{_AXIS}",
)
_NUMBER = r"(?<![\d.,])(?P<value>(?:(?<!\w)-)?\d+(?:[.,]\d+)?)"
_TIMED = (
    r"(?P<value>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d)",
    rf"(?:(?<![a-z])(?:time|t)[ _=]*)?{_NUMBER}[ _]*[(\[]?(?P<unit>{TIME_UNITS})(?![a-z])[)\]]?",
    rf"(?<![a-z])(?P<unit>day|hour)[ _=]*{_NUMBER}",
    rf"(?<![a-z])(?:time|t)[ _=]*{_NUMBER}",
    rf"^{_NUMBER}$",
)
_REPLICATE = (
    r"(?<![a-z])(?:replicate|repeat|rep|r|well|dish|run|exp|experiment|sample|trial)"
    r"(?:[ _#.-]*[a-p]?\d+|[ _][a-z])(?![a-z\d])"
)
_DENSITY = r"(?:cell[ _]?)?dens(?:ity)?|profile|(?<![a-z])at(?![a-z])"


def pairs_of_columns(header: list[str], above: list[str], places: Mapping[str, int]) -> Wide | None:
    """An x and a y for each cell, and perhaps a time. With an id, x1 and x2 are something else."""
    if "id" in places:
        return None
    found: dict[str, dict[str, int]] = {}
    units: dict[str, set[str]] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for place, heading in enumerate(header):
        name, unit = cut_unit(heading)
        if re.fullmatch(_CELL, unit, re.I):
            name, unit = f"{name} {unit}", ""
        if match := next(filter(None, (re.fullmatch(p, name, re.I) for p in _PAIRED)), None):
            axis = {"t": "time"}.get(match["axis"].lower(), match["axis"].lower())
            seen[axis, match["cell"].lower()] += 1
            key = f"{match['cell'].lower()}/{seen[axis, match['cell'].lower()]}"
            found.setdefault(axis, {})[key] = place
            units.setdefault(axis, set()).add(unit)
    cells = [*found.get("x", {})]
    if set(cells) != set(found.get("y", {})) or cells in ([], ["/1"]):
        return None
    taken = {}
    for axis, columns in found.items():
        if set(cells) <= set(columns) and len(set(map(standard, units[axis]))) == 1:
            taken[f"{axis} ({min(units[axis])})".removesuffix(" ()")] = [columns[c] for c in cells]
        elif axis in "xy":
            return None
    spans = [sorted(span) for span in zip(*taken.values(), strict=True)]
    titles = [next((above[place] for place in span if above[place]), "") for span in spans]
    tags = [cell.partition("/")[0] for cell in cells]
    numbers = [str(n + 1) for n in range(len(cells))]
    ids = next(n for n in (titles, tags, numbers) if all(n) and len(set(n)) == len(n))
    given = {"track": ids}
    if titles is not ids and titles[0] and len(set(titles) - {""}) > 1:
        given["group"] = _carried(titles)
    note = f"Each pair of columns was read as one cell's x and y: {len(cells)} ({listed(ids)})."
    return Wide(_merged(header, above), taken, given, note)


def columns_of_densities(
    header: list[str], above: list[str], places: Mapping[str, int]
) -> Wide | None:
    """A column for each time, for each replicate, or for each of both."""
    header = _merged(header, above)
    first = places.get("x", 0)
    # A title or a note above the header is not a second row of it.
    tiered = (
        sum(bool(_time_in(t) or re.search(_REPLICATE, t, re.I)) for t in above[first + 1 :]) > 1
    )
    tops = _carried(above) if tiered else [""] * len(header)
    timed = "time" not in places and not {"time", "t"} & set(map(name_of, header))
    shared = {place for role, place in places.items() if role != "density"}
    found = {}
    for place, (top, heading) in enumerate(zip(tops, header, strict=True)):
        words = [*dict.fromkeys(filter(None, (top, heading)))]
        if place not in shared and heading and (parts := _parts(words, timed)):
            found[place] = parts
    if len(found) < 2:
        return None
    # Under merged cells, only the first column of each time has a heading.
    one, two, *_ = found
    width = two - one
    for place in [*found]:
        for after in range(place + 1, min(place + width, len(header))):
            if after - 1 in found and not header[after]:
                found[after] = found[place]
    found = dict(sorted(found.items()))
    times, replicates, rests = zip(*found.values(), strict=True)
    # Bare numbers that do not count, as 0, 10 and 50, are more likely doses than replicates.
    bare = sorted({int(name) for name in replicates if name.isdecimal()})
    if bare and bare[-1] - bare[0] > 2 * len(bare):
        replicates, rests = (
            ("",) * len(found),
            tuple(map(" ".join, zip(rests, replicates, strict=True))),
        )
    given = {}
    if timed:
        units = Counter(unit for _, unit in times if unit)
        unit = units.most_common(1)[0][0] if units else ""
        if units and any(value and not own for value, own in times):
            return None
        given[f"time ({unit})" if unit else "time"] = [
            repr(value * SECONDS[own] / SECONDS[unit] if own not in ("", unit) else value)
            for value, own in times
        ]
    keys = [*zip(*given.values(), replicates, rests, strict=True)]
    if not any(replicates) and len(set(keys)) < len(keys):
        replicates = tuple(str(keys[: n + 1].count(key)) for n, key in enumerate(keys))
    if any(replicates):
        given["column" if "replicate" in places else "replicate"] = [*replicates]
    if len(set(rests)) > 1:
        given["label"] = [*rests]
    read = dict.fromkeys(
        f"{tops[p]} {header[p]}".removeprefix(f"{header[p]} ").strip() for p in found
    )
    each = " and ".join(name.split()[0] for name in given)
    note = f"The densities have a column for each {each}: {listed(filter(None, read))}."
    unread = [h for place, h in enumerate(header) if h and place not in {*found, *shared, first}]
    note += f" Not read as densities: {listed(unread)}." * bool(unread)
    return Wide(header, {"density": [*found]}, given, note)


def _parts(words: list[str], timed: bool) -> tuple[tuple[float, str], str, str] | None:
    """The time and the replicate that a column's headings name, and what else they say."""
    time, replicate, rest = None, "", []
    for word in words:
        if match := re.search(_REPLICATE, word, re.I):
            replicate, word = match[0], word.replace(match[0], " ", 1).strip(" _")
        if timed and time is None and (found := _time_in(word)):
            time, word = found
        word = re.sub(rf"[(\[][^)\]]*(?:{SUFFIXES})[^)\]]*[)\]]", "", word)
        rest.append(re.sub(_DENSITY, "", word, flags=re.I).strip(" _.,:-()[]"))
    other = " ".join(filter(None, rest))
    if not replicate and re.fullmatch(r"[A-P]?\d{1,3}", other):
        replicate, other = other, ""
    named = replicate or not other
    return (time or (0.0, ""), replicate, other) if (time if timed else named) else None


def _time_in(heading: str) -> tuple[tuple[float, str], str] | None:
    """The time with its unit, and the rest of the heading."""
    for pattern in _TIMED:
        if match := re.search(pattern, heading, re.I):
            parts = match.groupdict()
            value, unit = float(parts["value"].replace(",", ".")), standard(parts.get("unit", ""))
            if "minutes" in parts:
                value, unit = 60 * value + int(match["minutes"]) + int(match["seconds"]) / 60, "min"
            return (value, unit), heading.replace(match[0], " ", 1)
    return None


def _carried(row: list[str]) -> list[str]:
    """A merged cell's text stands in its first column only."""
    carried = [""]
    for text in row:
        carried.append(text or carried[-1])
    return carried[1:]


def _merged(header: list[str], above: list[str]) -> list[str]:
    return [heading or top for heading, top in zip(header, above, strict=True)]
