"""Sentences on how a case was solved and what its totals are for, from its summary."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from dgmoments.formatting import percent

type Summary = Mapping[str, Any]

# What the statistics count of velocity space, and the settings that say how fine a scheme is.
_SIZES = {"velocities": "velocities", "fitted_velocities": "velocities", "flights": "rays"}
_DEGREES = "closure_order", "moment_degree", "element_degree"
_SOURCES = {"mesh": "the mesh", "velocity": "velocity space", "time": "the time steps"}
_SHARES = {2: "half", 4: "quarter", 8: "eighth"}


def outcome(summary: Summary) -> list[str]:
    """Lines of text on how the case was solved, and how well."""
    estimate, settings = summary["error_estimate"], summary["settings"]
    is_final, parts = summary.get("final", True), summary.get("error_parts", {})
    seconds = sum(summary["timings"].values())
    state = f"Solved in {seconds:.1f} s."
    if not is_final:
        state = f"Not final: this is the best solution that the run had after {seconds:.1f} s."
    lines = [f"{state} No estimate of the error was made."]
    owner = "history's" if "history" in summary else "totals'"
    if estimate is not None and summary.get("goals"):
        lines = [
            f"{state} {_on_goals(summary['goals'])}",
            f"Nothing else was refined for. The {owner} estimated error is {percent(estimate)}.",
        ]
    elif estimate is not None:
        lines = [f"{state} The {owner} estimated error is {percent(estimate)}."]
        sources = [
            f"{percent(parts[key])} from {source}"
            for key, source in _SOURCES.items()
            if parts.get(key) is not None
        ]
        if sources:
            lines.append(
                f"Its largest parts are {listed(sources)}. They may belong to different totals, "
                "and so need not add up."
            )
    counts = summary.get("statistics", {})
    words = [f"{summary['mesh']['cells']} cells", f"method {summary['method']}"]
    words += [f"{counts[key]:,} {name}" for key, name in _SIZES.items() if counts.get(key)]
    words += [f"{k.replace('_', ' ')} {settings[k]}" for k in _DEGREES if settings[k] is not None]
    return [*lines, f"{', '.join(words)}."]


def verdict(summary: Summary) -> str:
    """How good a run is, in a few words, or none if that is unknown."""
    if summary["error_estimate"] is None:
        return ""
    if goals := summary.get("goals"):
        is_met = all(goal["met"] for goal in goals.values())
        return f"goal{'s' * (len(goals) > 1)} {'met' if is_met else 'NOT MET'}"
    return percent(summary["error_estimate"])


def _on_goals(goals: Mapping[str, Mapping[str, Any]]) -> str:
    missed = [repr(name) for name, goal in goals.items() if not goal["met"]]
    if len(missed) > 1:
        return f"The goals {listed(missed)} do not meet their tolerances."
    if missed:
        return f"The goal {missed[0]} does not meet its tolerance."
    return f"{'Each' if len(goals) > 1 else 'The'} goal meets its tolerance."


def scope(summary: Summary) -> str:
    """Sentences on what the totals are for. There are none for a whole part."""
    extent, sentences = summary.get("extent", {}), []
    if mirrors := [boundary_label(summary, name) for name in extent.get("mirrors", ())]:
        beyond = f"without its mirror image{'s' * (extent['copies'] != 2)} beyond {listed(mirrors)}"
        sentences.append(f"The totals are for the meshed {_share(summary)} only, {beyond}.")
        if extent["copies"]:
            sentences.append(
                f"The whole has {extent['copies']} times its flows, conductance and thrust."
            )
    if ends := [boundary_label(summary, name) for name in extent.get("periodic", ())]:
        sentences.append(f"The totals are for one period, between {listed(ends)}.")
    if per := _per(summary):
        sentences.append(f"{'All' if sentences else 'The totals'} are {per}.")
    return " ".join(sentences)


def brief_scope(summary: Summary) -> str:
    """The `scope` in a few words, to end a caption."""
    extent = summary.get("extent", {})
    words = [
        "over the full revolution" * summary["mesh"]["axisymmetric"],
        _per(summary),
        f"for the meshed {_share(summary)}" * bool(extent.get("mirrors")),
        "for one period" * bool(extent.get("periodic")),
    ]
    return f" {', '.join(filter(None, words))}".rstrip()


def boundary_label(summary: Summary, name: str) -> str:
    """What a reader is told in place of a boundary's `name`, which may be "*"."""
    return boundary_title(
        name, [k for k, each in summary["boundaries"].items() if "torque" in each]
    )


def boundary_title(name: str, walls: Collection[str]) -> str:
    """What a reader is told in place of "*", given the names of all `walls`. Other names stay."""
    if name != "*":
        return name
    if name not in walls:
        return "other faces"
    return "other walls" if len(walls) > 1 else "walls"


def _per(summary: Summary) -> str:
    """The measure that a mesh of fewer dimensions leaves out."""
    mesh = summary["mesh"]
    if "duct" in summary:
        return "per metre of width" * (mesh["dimension"] == 1)
    words = {1: "per square metre", 2: "per metre of depth", 3: ""}
    return "" if mesh["axisymmetric"] else words[mesh["dimension"]]


def _share(summary: Summary) -> str:
    return _SHARES.get(summary.get("extent", {}).get("copies"), "part")


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
