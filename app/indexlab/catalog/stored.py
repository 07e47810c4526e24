"""A spec as a workspace stores it."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

from pydantic import ConfigDict, model_validator

from indexlab.arrays import Vector
from indexlab.catalog.resolve import validate
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.optimization.lazy import Expression
from indexlab.optimization.objectives import installed_code
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.window import Window
from indexlab.plugins.code import Code


class MissingPlugin(Objective):
    """Holds the keys of an objective whose package is no longer installed."""

    model_config = ConfigDict(extra="allow")
    return_per: ClassVar[Literal["year", "date"] | None] = "year"  # so that `penalties.costs` is not refused

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        return given

    def formulate(self, portfolio: Portfolio) -> Expression:
        raise LookupError(f"the objective '{self.kind}' is not installed")

    def evaluate(self, weights: Vector, window: Window) -> float:
        raise LookupError(f"the objective '{self.kind}' is not installed")


@dataclass(frozen=True)
class StoredSpec:
    text: str  # JSON

    @classmethod
    def of(cls, spec: Spec) -> Self:
        return cls(json.dumps(spec.plain(), ensure_ascii=False))

    @property
    def keys(self) -> dict[str, Any]:
        """The keys as they were stored, to be shown or exported. A key's value is read from `spec`."""
        return json.loads(self.text)

    @cached_property
    def runnable(self) -> Spec:
        """The spec to solve with. Raises InputError if its plug-in no longer loads."""
        keys = self.keys
        return validate(keys, keys["name"])

    @cached_property
    def spec(self) -> Spec:
        """The spec to read. Results outlive a plug-in, so this loads without one."""
        try:
            return self.runnable
        except InputError:
            keys = self.keys
            objective = MissingPlugin.model_validate(keys["objective"])
            return validate(keys | {"objective": objective}, keys["name"])

    def installed_code(self) -> Code | None:
        """The code of its plug-in as it is now; None if it has no plug-in, or that is gone."""
        return installed_code(self.keys["objective"]["kind"])

    @property
    def is_runnable(self) -> bool:
        return not isinstance(self.spec.objective, MissingPlugin)
