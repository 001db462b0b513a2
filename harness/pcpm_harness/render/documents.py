"""The report of a result folder: its tables, its figures and the three documents that hold them."""

from base64 import b64encode
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import matplotlib

from pcpm_harness.analysis import formatting
from pcpm_harness.analysis.chapters.chapter import Chapter, Chart
from pcpm_harness.analysis.chapters.testbed import machine_line
from pcpm_harness.analysis.presentation import AS_PLANNED, Presentation, planned_names
from pcpm_harness.analysis.remarks import remarks
from pcpm_harness.analysis.safe_csv import as_csv, chart_records, tidy_records
from pcpm_harness.analysis.summary_csv import summary_csv
from pcpm_harness.render import figures
from pcpm_harness.render.figures.theme import Theme
from pcpm_harness.render.latex_tables import latex_table, spans_two_columns
from pcpm_harness.render.markup import render
from pcpm_harness.render.outline import Outline
from pcpm_harness.render.report_folder import replace_report
from pcpm_harness.render.typesetting import Sheet, lay_out
from pcpm_harness.store.results import Results

Files = dict[str, str | bytes]


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    diagnostics: list[str]
    address: str
    wide: bool


@dataclass
class RenderedChapter:
    title: str
    conclusions: list[str]
    sheets: list[Sheet] = field(default_factory=list)
    wide: list[str] = field(default_factory=list)  # the names of the sheets that span two columns
    pictures: list[Picture] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)


def write_report(results: Results, out: Path | None = None, presentation: Presentation = AS_PLANNED) -> Path:
    """Returns the path of the page."""
    folder = out or results.path / "report"
    replace_report(folder, report_files(results, presentation))
    return folder / "index.html"


def report_files(results: Results, presentation: Presentation = AS_PLANNED) -> Files:
    outline, theme = Outline.of(results, presentation), theme_of(results, presentation)
    theme.check()
    files: Files = {"summary.csv": summary_csv(outline.runs)}
    values = {
        "title": formatting.label(results.manifest["plan"].get("title") or "pcpm"),
        "machine": machine_line(results),
        "remarks": remarks(results, outline.runs),
        "summaries": [_rendered(chapter, theme, files, brief=True) for chapter in outline.summaries],
        "parts": [_rendered(chapter, theme, files) for chapter in outline.chapters],
        "claims": [_rendered(chapter, theme, files) for chapter in outline.claims],
        "claim_sheet": lay_out(outline.claims_in_full),
        "origin": _origin(results),
    }
    if outline.claims:
        files["tables/claims.csv"] = as_csv(tidy_records(outline.claims_in_full))
    return files | {name: render(name, **values) for name in ("report.md", "report.tex", "index.html")}


def theme_of(results: Results, presentation: Presentation) -> Theme:
    return Theme(planned_names(results.manifest, "engine"), presentation.styles)


def _rendered(chapter: Chapter, theme: Theme, files: Files, brief: bool = False) -> RenderedChapter:
    """Adds the chapter's tables and figures to `files`."""
    part = RenderedChapter(formatting.label(chapter.title), list(map(formatting.label, chapter.conclusions)))
    for table in chapter.tables:
        sheet = lay_out(table, brief=brief)
        if sheet.rows:
            part.sheets.append(sheet)
            files[f"tables/{table.name}.csv"] = as_csv(tidy_records(table))
            files[f"tables/{table.name}.md"] = render("table.md", sheet=sheet)
            files[f"tables/{table.name}.tex"] = latex_table(for_paper := lay_out(table, brief=table.compact))
            part.wide += [table.name] * spans_two_columns(for_paper)
        else:
            part.omissions += _omission("table", sheet)
    for chart in chapter.charts:
        # What is said of a bar's parts would only repeat what is said of the whole.
        sheet = lay_out(replace(chart.table, columns=chart.table.columns[-1:]), brief=True)
        if figures.has_data(chart):
            part.pictures.append(_picture(chart, sheet, theme, files))
        else:
            part.omissions += _omission("figure", sheet)
    part.omissions = list(dict.fromkeys(part.omissions))
    return part


def _picture(chart: Chart, sheet: Sheet, theme: Theme, files: Files) -> Picture:
    figure = figures.build_figure(chart, theme)
    drawn = figures.figure_files(figure)
    with theme.applied():
        wide = figure.get_figwidth() > matplotlib.rcParams["figure.figsize"][0]
    written = {mark for axes in figure.axes for text in axes.texts for mark in text.get_text()}
    key = [*figures.key_to(chart), *formatting.legend(sheet.marks & written & {"≈"})]
    address = f"data:image/png;base64,{b64encode(drawn['png']).decode()}"
    caption = " ".join([f"{sheet.caption}.", *key])
    picture = Picture(sheet.name, sheet.title, caption, sheet.further_notes, address, wide)
    beside: Files = {
        "csv": as_csv(chart_records(chart)),
        "tex": render("figure.tex", picture=picture),
        **drawn,
    }
    files |= {f"figures/{sheet.name}.{ending}": content for ending, content in beside.items()}
    return picture


def _omission(kind: str, sheet: Sheet) -> Iterator[str]:
    if reasons := "; ".join(dict.fromkeys(note.text for note in sheet.notes)):
        yield formatting.sentence(f"{sheet.title} (no {kind}): {reasons}")


def _origin(results: Results) -> dict[str, str]:
    manifest = results.manifest
    versions = ", ".join(f"{name} {version}" for name, version in manifest.get("versions", {}).items())
    facts = {"Command": manifest.get("command"), "Started": manifest.get("created"), "Versions": versions}
    return {name: formatting.label(fact) for name, fact in facts.items() if fact}
