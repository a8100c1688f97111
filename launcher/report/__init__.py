"""Turn a run folder into one offline HTML page, and its figures into image files."""

from pathlib import Path

from hopnet.errors import InputError
from launcher.report.page import render
from launcher.report.series import Series
from launcher.runs.folder import replacing
from launcher.runs.reading import load

__all__ = ["write_report"]


def write_report(folder: Path, figures: str | None = None) -> list[Path]:
    """Write report.html, and "png" or "svg" figures if asked. The page's path comes first."""
    if figures not in (None, "png", "svg"):
        raise InputError(f"figures cannot be saved as {figures!r}; choose png or svg")
    series = Series(load(folder))
    page = series.run.folder / "report.html"
    with replacing(page) as partial:
        partial.write_text(render(series), encoding="utf-8")
    if figures is None:
        return [page]
    from launcher.report.figures import save_figures  # matplotlib is slow to import

    return [page, *save_figures(series, figures)]
