"""What a reader must know of a run as a whole."""

from pcpm_harness.estimates.caches import FITS_NOTE
from pcpm_harness.reports import wording
from pcpm_harness.reports.combinations import Combination, grouped, values_of
from pcpm_harness.runs.folder import KEY, Results


def remarks(results: Results, combinations: list[Combination]) -> list[str]:
    """The run's own notes, then every combination that did not finish well."""
    found = list(results.manifest.get("notes", []))
    if results.manifest["plan"].get("weighted"):
        found.append("the edges' weights were used")
    if cached := [each for each in combinations if FITS_NOTE in each.get("dram_bytes").note]:
        found.append(
            f"on {', '.join(values_of(cached, 'graph'))}, an engine's working set {FITS_NOTE}; "
            "to compare DRAM traffic, take a larger graph, or simulate a smaller cache with --cache SIZE"
        )
    for group in grouped(combinations, "status"):
        count = f"{len(group)} of {wording.counted(len(combinations), 'combination')}"
        if group[0].status == "partial":
            found.append(f"{count} lack some of their rounds")
        elif group[0].status == "pending":
            found.append(f"{count} did not run yet")
        elif not group[0].valid:
            found += [f"no figures for {name(each)}: {each.problem}" for each in group]
    return [wording.sentence(f"Note: {text}") for text in found]


def name(combination: Combination) -> str:
    return wording.describe({setting: getattr(combination, setting) for setting in KEY})
