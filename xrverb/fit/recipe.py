"""Recipes: TOML files that name a method of fitting and give its settings."""

from abc import abstractmethod
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from xrverb.acoustics.recordings.recording import Recording
from xrverb.errors import InputError
from xrverb.files.places import existing_file, shipped
from xrverb.files.suggest import unknown
from xrverb.files.toml import read_toml, validated
from xrverb.fit.placement import Placement
from xrverb.fit.places.place import Place
from xrverb.fit.trainer import Trainer
from xrverb.rooms.fitted.reverb import Position
from xrverb.rooms.room import Room

_MOST_STEPS = 100_000
Steps = Annotated[int, Field(ge=0, le=_MOST_STEPS)]
LearningRate = Annotated[float, Field(gt=0, le=10)]
Weight = Annotated[float, Field(ge=0, le=1e6)]

# Each method's module and class. Its defaults are in configs/recipes/METHOD.toml, and only there.
_METHODS = {
    "default": ("room_recipes", "DefaultRecipe"),
    "analytic": ("room_recipes", "AnalyticRecipe"),
    "paper-fdn": ("papers.recipes", "FdnRecipe"),
    "paper-sdn": ("papers.recipes", "SdnRecipe"),
    "paper-hom": ("papers.recipes", "ArrayRecipe"),
}


class Table(BaseModel):
    """A table of a recipe file."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Recipe(Table):
    """A method with its settings. One that has a `steps` field takes --steps."""

    needs_torch: ClassVar[bool] = True

    method: str
    seed: Annotated[int, Field(ge=0, lt=2**63)]

    @abstractmethod
    def fit(self, recording: Recording, placement: Placement, trainer: Trainer) -> Room:
        """The same arguments and seed give the same room."""

    def fit_places(
        self, places: Sequence[Place], size_m: Position | None, trainer: Trainer
    ) -> Room:
        """One room from recordings of one format, each in the room's axes."""
        raise InputError(
            f"The {self.method} recipe fits one recording. For a table of places, use the recipe "
            "default or analytic."
        )


def recipe_file(name: str | PathLike[str]) -> Path:
    """The file of a recipe that ships, or the user's own."""
    word = str(name).strip().lower()
    if word in _METHODS:
        return shipped("configs") / "recipes" / f"{word}.toml"
    if Path(name).suffix or Path(name).is_file():
        return existing_file(name)
    raise InputError(f"--recipe: {unknown('recipe', word, list(_METHODS))}")


def load_recipe(name: str | PathLike[str], steps: int | None = None) -> Recipe:
    """Keys that a file leaves out are as in the recipe that its `method` names."""
    path = recipe_file(name)
    table = read_toml(path)
    method = str(table.get("method", "default")).strip().lower()
    if method not in _METHODS:
        raise InputError(f"{path}: {unknown('method', method, list(_METHODS))}")
    module, class_name = _METHODS[method]
    model: type[Recipe] = getattr(import_module(f"xrverb.fit.{module}"), class_name)
    if model.needs_torch and find_spec("torch") is None:
        raise InputError(
            f'The {method} recipe needs torch. In the xrverb folder, run: pip install ".[fit]". '
            "Or use --recipe analytic, which needs none and is less exact."
        )
    table = _merged(read_toml(recipe_file(method)), table) | {"method": method}
    recipe = validated(model, table, path)
    if steps is None:
        return recipe
    if "steps" not in model.model_fields:
        raise InputError(f"The {method} recipe takes no steps. Leave out --steps.")
    return validated(model, table | {"steps": steps}, "--steps")


def _merged(defaults: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    inner = {
        key: _merged(defaults[key], value)
        for key, value in changes.items()
        if isinstance(value, dict) and isinstance(defaults.get(key), dict)
    }
    return defaults | changes | inner
