"""Where a page's files are. The server and the reports both take them from here."""

from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).parent / "static"


def page_files(*folders: Path) -> dict[str, Path]:
    """Give each file by its name in the page. plotly.js comes from the installed package, which is not imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly")
    plotly = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    own = [path for folder in (STATIC, *folders) for path in sorted(folder.iterdir())]
    return {path.name: path for path in (plotly, *own) if path.suffix in (".html", ".css", ".js")}
