"""The page's files."""

from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).parent / "static"


def assets() -> dict[str, Path]:
    """Give each file by its name in the page. plotly.js comes from the installed package, which is not imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly")
    plotly = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return {"style.css": STATIC / "style.css", "plotly.min.js": plotly} | {
        name: STATIC / name for name in ("elements.js", "charts.js", "page.js")
    }
