"""Where `anabranch report` puts its page. No other page is ever overwritten."""

import itertools
import tempfile
from pathlib import Path

from ..inputs.writing import creating, drafting
from ..results.reading import blaming, read_charts, read_summary
from ..scenario.family.interface import Kinds
from ..system.progress import stage
from .comparison import prepare_comparison
from .page import write_report


@stage("Writing the report")
def publish(folders: list[Path], out: Path | None, families: Kinds) -> Path:
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "report.html")
        if len(folders) > 1:
            prepare_comparison(folders, families)(draft)
        else:
            summary = read_summary(folders[0])
            with blaming(folders[0]):
                write_report(draft, summary, read_charts(folders[0]), families)
        page = draft.read_bytes()
    first = Path("comparison.html") if len(folders) > 1 else folders[0] / "report.html"
    if out is not None:
        first = out if out.suffix.lower() in (".html", ".htm") else out / "report.html"
    for number in itertools.count(1):
        path = first.with_stem(f"{first.stem}-{number}") if number > 1 else first
        if path.is_file() and path.read_bytes() == page:
            break
        if out is not None or not path.exists():
            with creating(
                path, "Choose a new name with --out.", "Choose another place with --out."
            ):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(exist_ok=False)
            with drafting(path) as draft:
                draft.write_bytes(page)
            break
    return path
