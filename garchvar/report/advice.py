"""The model that docs/choosing-a-model.md recommends, and when to suggest it."""

from typing import Any

RECOMMENDED: dict[str, Any] = {"volatility": "blend", "distribution": "gpd"}
#: Fewer returns than this leave a Pareto tail too few points, and its CVaR comes out low.
SHORT_HISTORY = 750
RECOMMENDED_IF_SHORT = RECOMMENDED | {"distribution": "skewt"}


def next_step(record: dict[str, Any]) -> str:
    """A line that suggests what to try after a backtest in which no model passed."""
    tried = any(RECOMMENDED.items() <= model["settings"].items() for model in record["models"])
    # DCC takes only normal and t shocks.
    if tried or (record["config"].get("portfolio") or {}).get("method") == "dcc":
        return "Try next: the other candidates in docs/choosing-a-model.md."
    settings = ", ".join(f"{key}: {value}" for key, value in RECOMMENDED.items())
    return f"Try next: {{{settings}}}. See docs/choosing-a-model.md."
