"""A summary's totals as tables of text, for the terminal and for the report.

Each figure has the digits that its error supports. It is in SI, and also in the case's units.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from dgmoments.constants import BOLTZMANN
from dgmoments.formatting import (
    UNITS,
    Unit,
    case_unit,
    flatten,
    percent,
    quantity_of,
    unit,
    with_error,
)
from dgmoments.results.prose import Summary, boundary_label, brief_scope

_MOLECULAR = 10  # a Knudsen number
_PROBE_HISTORY = {
    "pressure": "Pa",
    "temperature": "K",
    "number_density": "1/m^3",
    "velocity": "m/s",
}
_PROBE_COLUMNS = {
    "pressure": "Pa",
    "temperature": "K",
    "internal_temperature": "K",
    "density": "kg/m^3",
    "speed": "m/s",
    "mach": "",
}


@dataclass(frozen=True)
class Table:
    """Rows of text, each of which begins with its name.

    Attributes:
        caption: What they cover.
        header: The columns' titles, and then their units if they have any. A table with no header
            is a list, whose rows are a name, a figure and its unit, and the same in other units.
        rows: See above.
        notes: Sentences that follow.
    """

    caption: str
    header: Sequence[Sequence[str]]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


def is_jet(summary: Summary) -> bool:
    """Whether the gas leaves a passage as a jet, so that its thrust means something."""
    return "passage" in summary and bool(summary["passage"].get("jet", True))


def tables(summary: Summary, brief: bool = False) -> Iterator[Table]:
    """All totals and probes. The `brief` ones have the impingement only where it is of note."""
    if "duct" in summary:
        yield _duct(summary)
    yield _boundaries(summary)
    yield from _throughputs(summary)
    if "passage" in summary:
        yield _passage(summary)
    if summary["probes"]:
        yield _probes(summary)
    if "species" in summary.get("gas", ()):
        yield from _species(summary)
    if (struck := _impingement(summary)).rows and (not brief or impingement_matters(summary)):
        yield struck
    if "history" in summary:
        yield from (each for each in (_history(summary), _probe_history(summary)) if each.rows)


def split_name(key: str) -> tuple[str, str, str]:
    """The group, the user's name and the quantity of a history's key such as "probes.a.pressure".

    A sum over the gas has only the last, and a species' value has no group.
    """
    owner, _, quantity = key.rpartition(".")
    group, _, name = owner.partition(".")
    return "" if ".species." in name else group, name, quantity


def headline(summary: Summary) -> list[list[str]]:
    """The goals, or else the few totals that say most: the name, figure and unit of each."""
    if goals := summary.get("goals"):
        units = {name: goal_unit(summary, name) for name in goals}
        return [
            [k, u.figure(goals[k]["value"], goals[k]["error"]), u.name] for k, u in units.items()
        ]
    device = next((name for name in ("passage", "duct") if name in summary), None)
    flow = "throughput" if "throughput" in summary.get("units", ()) else "mass_flow"
    if device is None:
        return _largest_flow(summary, flow) if summary else []
    # Every outlet to a vacuum is a jet, but a case in the units of vacuum work is no thruster.
    is_thruster = is_jet(summary) and "conductance" not in summary.get("units", ())
    names = [flow, "conductance", *["thrust"] * is_thruster]
    rows = [_row(summary, device, name) for name in names]
    return [[row[0], *(row[3:] if row[3] else row[1:3])] for row in rows if row]


def shown_unit(summary: Summary, quantity: str) -> Unit:
    """The case's unit for a total such as "force_x", per depth or area if the mesh lacks those."""
    given = case_unit(summary, quantity)
    return given._replace(name=_unit(summary, quantity, given.name))


def goal_unit(summary: Summary, name: str) -> Unit:
    """The case's unit for the goal of this `name`.

    A case that counts gas in throughputs gets a flow of one kind of molecule as a throughput.
    """
    terms, gas, given = summary["goals"][name]["sum"], summary["gas"], summary.get("units", ())
    quantity = quantity_of(terms[0])
    if quantity == "mass_flow" and quantity not in given and "throughput" in given:
        by_key = {f".species.{k['name']}.mass_flow": k["mass"] for k in gas.get("species", ())}
        for ending, mass in (by_key or {"": gas["mass"]}).items():
            if all(term.endswith(ending) for term in terms):
                flow, temperature = (
                    shown_unit(summary, "throughput"),
                    summary["throughput_temperature"],
                )
                return flow._replace(si=flow.si * mass / (BOLTZMANN * temperature))
    shown = shown_unit(summary, quantity)
    # Degrees Celsius do not add up.
    return Unit(UNITS[quantity]) if shown.zero and len(terms) > 1 else shown


def throughput(summary: Summary, owner: str, species: str = "") -> tuple[float, float | None]:
    """That of a boundary or a device by its dotted name, Pa m^3/s, and its error if known.

    It is the flow of molecules times k T, at the summary's `throughput_temperature`.
    """
    gas, group, name = summary["gas"], *owner.partition(".")[::2]
    flows = flatten(summary[group][name] if name else summary[group])
    masses = {
        f"species.{each['name']}.mass_flow": each["mass"]
        for each in gas.get("species", ())
        if species in ("", each["name"])
    } or {"mass_flow": gas["mass"]}
    energy, errors = BOLTZMANN * summary["throughput_temperature"], summary["errors"]
    value = energy * sum(flows[key] / mass for key, mass in masses.items())
    if any(f"{owner}.{key}" not in errors for key in masses):
        return value, None
    return value, energy * sum(errors[f"{owner}.{key}"] / mass for key, mass in masses.items())


def _largest_flow(summary: Summary, flow: str) -> list[list[str]]:
    """The `headline` of the main outlet, or where no gas flows out, of the most heated wall.

    There is none without an estimate, which alone tells a flow from round-off.
    """
    totals = summary["boundaries"]
    outlets = [name for name in _passing(summary) if totals[name]["mass_flow"] > 0]
    key = "mass_flow" if outlets else "energy_flow"
    name = max(outlets if key == "mass_flow" else totals, key=lambda name: totals[name][key])
    value, error = totals[name][key], summary["errors"].get(f"boundaries.{name}.{key}")
    if key == "mass_flow" and flow == "throughput":
        key, (value, error) = flow, throughput(summary, f"boundaries.{name}")
    given = shown_unit(summary, key)
    label = f"{key.replace('_', ' ')} to {boundary_label(summary, name)}"
    row = [label, given.figure(value, error), given.name]
    return [row] if value > (error or math.inf) else []


def _unit(summary: Summary, quantity: str, name: str = "") -> str:
    mesh = summary["mesh"]
    return unit(quantity, mesh["dimension"] + ("duct" in summary), mesh["axisymmetric"], name)


def _figure(summary: Summary, name: str, value: float) -> str:
    """The `value` of this dotted `name` with its error, in the case's unit."""
    given = case_unit(summary, name.rpartition(".")[2])
    return given.figure(value, summary["errors"].get(name))


def _row(
    summary: Summary, device: str, quantity: str, label: str = "", units: str = ""
) -> list[str]:
    """A row of a list, or none if the device has no such figure."""
    value, error = summary[device].get(quantity), summary["errors"].get(f"{device}.{quantity}")
    is_given = quantity in summary.get("units", ())
    if quantity == "throughput" and value is None and is_given:
        value, error = throughput(summary, device)
    if value is None:
        return []
    units = _unit(summary, quantity) if quantity in UNITS else units
    row = [label or quantity.replace("_", " "), with_error(value, error), units]
    if not is_given:
        return [*row, "", ""]
    given = shown_unit(summary, quantity)
    return [*row, given.figure(value, error), given.name]


def _duct(summary: Summary) -> Table:
    # The summary has no infinity, and without a drop of pressure no conductance and no G.
    summary = {
        **summary,
        "duct": summary["duct"] | {"knudsen": summary["duct"]["knudsen"] or math.inf},
    }
    rows = [
        *(_row(summary, "duct", name) for name in ("mass_flow", "throughput", "conductance")),
        _row(summary, "duct", "flow_rate", "flow rate G", "of an infinite duct"),
        _row(summary, "duct", "end_loss", "lost at the ends", "of the flow"),
        _row(summary, "duct", "knudsen", "Knudsen number", "at the mean pressure"),
        _row(summary, "duct", "hydraulic_diameter", units="m"),
    ]
    caption = f"From the duct's inlet to its outlet{brief_scope(summary)}"
    return Table(caption, (), [row for row in rows if row])


def _passage(summary: Summary) -> Table:
    passage = summary["passage"]
    inlets, outlets = (
        ", ".join(boundary_label(summary, name) for name in passage[key])
        for key in ("inlets", "outlets")
    )
    ends = f"From {inlets} to {outlets}"
    if passage["conductance"] is None:
        return Table("", (), (), [f"{ends}, no gas flows."])
    names = ["conductance", "throughput", *["thrust", "specific_impulse"] * is_jet(summary)]
    rows = [_row(summary, "passage", name) for name in names]
    return Table(ends + brief_scope(summary), (), [row for row in rows if row])


def _boundaries(summary: Summary) -> Table:
    totals = {name: flatten(flow) for name, flow in summary["boundaries"].items()}
    forces = [f"force_{k}" for k in "xyz" if any(row[f"force_{k}"] for row in totals.values())]
    keys = ["mass_flow", "energy_flow", *forces]

    def figure(name: str, key: str) -> str:
        return with_error(totals[name][key], summary["errors"].get(f"boundaries.{name}.{key}"))

    def both(name: str, key: str) -> str:
        text = f"{figure(name, key)} {UNITS[key]}"
        if key in summary.get("units", ()):
            converted = _figure(summary, f"boundaries.{name}.{key}", totals[name][key])
            text += f", or {converted} {case_unit(summary, key).name}"
        return text

    notes = [
        f"The {words} {boundary_label(summary, name)} is {both(name, key)}."
        for key, words in (
            ("pressure", "pressure found at"),
            ("temperature", "mean temperature of"),
        )
        for name in totals
        if key in totals[name]
    ]
    notes += [
        f"The torque on {boundary_label(summary, name)} about {axis} is "
        f"{figure(name, f'torque_{axis}')} {_unit(summary, 'torque')}."
        for name, row in totals.items()
        for axis in "xyz"
        if row.get(f"angular_velocity_{axis}")
    ]
    units = {key.replace("_", " "): _unit(summary, key) for key in keys}
    rows = [
        [boundary_label(summary, name), *(figure(name, key) for key in keys)] for name in totals
    ]
    caption = "What leaves the gas" + " over the duct's length" * ("duct" in summary)
    caption += brief_scope(summary) + ", at the end" * ("history" in summary)
    return Table(caption, _header("boundary", units), rows, notes)


def _impingement(summary: Summary) -> Table:
    """On each wall, and there of each species."""
    columns, rows = ("mean", "minimum", "maximum"), []
    for name, totals in summary["boundaries"].items():
        label = boundary_label(summary, name)
        owners = {"": (label, totals)} | {
            f"species.{k}.": (f"{label}: {k}", own) for k, own in totals.get("species", {}).items()
        }
        for within, (title, own) in owners.items():
            if struck := own.get("impingement"):
                stem = f"boundaries.{name}.{within}impingement"
                rows.append([title, *(_figure(summary, f"{stem}.{k}", struck[k]) for k in columns)])
    header = _header("wall", dict.fromkeys(columns, UNITS["impingement"]))
    return Table("The molecules that strike the walls", header, rows)


def impingement_matters(summary: Summary) -> bool:
    """Whether the flow is molecular, or a goal asks for it. Else it says what the pressure does."""
    terms = [term for goal in summary.get("goals", {}).values() for term in goal["sum"]]
    is_molecular = (summary.get("statistics", {}).get("knudsen") or math.inf) > _MOLECULAR
    return is_molecular or "impingement" in map(quantity_of, terms)


def _history(summary: Summary) -> Table:
    """Each total at its peak, and its largest error at any time."""
    history, rows = summary["history"], []
    for key, peak in history["peaks"].items():
        (group, name, quantity), error = split_name(key), summary["errors"].get(f"history.{key}")
        is_total = key == quantity or (group == "boundaries" and key not in history["negligible"])
        if is_total and error is not None and peak:
            label = f"{boundary_label(summary, name) or 'gas'}: {quantity.replace('_', ' ')}"
            given = shown_unit(summary, quantity)
            rows.append([label, given.figure(peak, error), given.name, percent(error / abs(peak))])
    caption = "The peaks of the history, each with the largest error at any time"
    return Table(caption, [["total", "peak", "unit", "error"]], rows)


def _probe_history(summary: Summary) -> Table:
    """The largest errors of each probe at any time. The velocity's is its components' norm."""
    found: dict[str, dict[str, list[float]]] = {}
    for key in summary["history"]["peaks"]:
        (group, name, quantity), error = split_name(key), summary["errors"].get(f"history.{key}")
        if group == "probes" and error is not None:
            kind = "velocity" if quantity.startswith("velocity") else quantity
            found.setdefault(name, {}).setdefault(kind, []).append(error)
    units = {key: case_unit(summary, key, si) for key, si in _PROBE_HISTORY.items()}
    rows = [
        [name, *(f"{math.hypot(*own[k]) / u.si:.2g}" if k in own else "" for k, u in units.items())]
        for name, own in found.items()
    ]
    titles = {key.replace("_", " "): each.name for key, each in units.items()}
    return Table("The probes' largest errors at any time", _header("probe", titles), rows)


def _passing(summary: Summary) -> list[str]:
    """The boundaries through which more of some gas flows than its error, or than round-off."""
    flows = {
        (name, f"boundaries.{name}.{key}"): abs(value)
        for name, totals in summary["boundaries"].items()
        for key, value in flatten(totals).items()
        if key.endswith("mass_flow")
    }
    least, errors = 1e-12 * max(flows.values(), default=0), summary["errors"]
    return list({name: 0 for (name, key), size in flows.items() if size > errors.get(key, least)})


def _throughputs(summary: Summary) -> Iterator[Table]:
    """The flows of gas in the case's own units, if it has any for them."""
    given, units = summary.get("units", ()), {}
    rows = {name: [boundary_label(summary, name)] for name in _passing(summary)}
    caption = "What flows out, in the case's units"
    if "mass_flow" in given:
        units["mass flow"] = shown_unit(summary, "mass_flow").name
        for name, row in rows.items():
            flow = summary["boundaries"][name]["mass_flow"]
            row.append(_figure(summary, f"boundaries.{name}.mass_flow", flow))
    if "throughput" in given:
        caption += f" at {summary['throughput_temperature']:.5g} K"
        for species in ("", *(each["name"] for each in summary["gas"].get("species", ()))):
            units[species or "throughput"] = shown_unit(summary, "throughput").name
            for name, row in rows.items():
                flow = throughput(summary, f"boundaries.{name}", species)
                row.append(case_unit(summary, "throughput").figure(*flow))
    if rows and units:
        yield Table(caption, _header("boundary", units), list(rows.values()))


def _probes(summary: Summary) -> Table:
    rows, units = [], {}
    judged = any(each.get("error_estimate") is not None for each in summary["probes"].values())
    for name, values in summary["probes"].items():
        columns = {**values, "speed": math.hypot(*values["velocity"])}
        units = {
            k: case_unit(summary, k, si).name for k, si in _PROBE_COLUMNS.items() if k in columns
        }
        rows.append([name, *(_figure(summary, f"probes.{name}.{k}", columns[k]) for k in units)])
        if judged:
            rows[-1].append("" if (each := values["error_estimate"]) is None else percent(each))
    titles = {key.removesuffix("_temperature"): each for key, each in units.items()}
    return Table("", _header("probe", titles | ({"error": ""} if judged else {})), rows)


def _species(summary: Summary) -> Iterator[Table]:
    """Each species' flows, conductances and mole fractions."""
    names = [each["name"] for each in summary["gas"]["species"]]
    groups = {"boundaries", "probes", "passage", "duct"} & set(summary)
    values, errors = flatten({k: summary[k] for k in groups}), summary["errors"]

    def row(label: str, owner: str, quantity: str, shown: Unit | None = None) -> list[str]:
        keys = [f"{owner}.species.{name}.{quantity}" for name in names]
        figure = shown.figure if shown else with_error
        return [
            label,
            *("" if values[k] is None else figure(values[k], errors.get(k)) for k in keys),
        ]

    def table(title: str, units: str, rows: Sequence[Sequence[str]]) -> Table:
        return Table("", _header(title, dict.fromkeys(names, units)), rows)

    passing = {name: boundary_label(summary, name) for name in _passing(summary)}
    if rows := [row(label, f"boundaries.{k}", "mass_flow") for k, label in passing.items()]:
        yield table("mass flow", _unit(summary, "mass_flow"), rows)
    for device in groups & {"passage", "duct"}:
        rows = [
            row(f"{quantity.replace('_', ' ')}, {each.name}", device, quantity, each)
            for quantity in ("mass_flow", "conductance")
            for each in dict.fromkeys(
                [Unit(_unit(summary, quantity)), shown_unit(summary, quantity)]
            )
        ]
        yield table(device, "", [*rows, row("transmission", device, "transmission")])
    if rows := [row(name, f"probes.{name}", "mole_fraction") for name in summary["probes"]]:
        yield table("mole fraction", "", rows)


def _header(title: str, units: Mapping[str, str]) -> list[list[str]]:
    return [[title, *units], ["", *units.values()]][: 1 + any(units.values())]
