"""The risk models: each file here adds its own kind."""

from functools import cache

from indexlab.errors import suggest
from indexlab.optimization.kinds import kinds_in
from indexlab.optimization.risk.model import RiskModel
from indexlab.parameters import key_error


@cache
def built_in() -> dict[str, type[RiskModel]]:
    return kinds_in(__name__, RiskModel)  # type: ignore[type-abstract]


def risk_model_class(kind: str) -> type[RiskModel]:
    if kind not in built_in():
        raise key_error("kind", f"'{kind}' is not known.", suggest(kind, built_in()))
    return built_in()[kind]
