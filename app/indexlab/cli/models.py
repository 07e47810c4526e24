"""The registry's commands."""

import json
from pathlib import Path
from typing import Annotated

import typer

from indexlab.cli.shared import AsFormat, Format, OfExperiment, OneModel, emit, group, model_names, say, workspace

app = group("Register and inspect models.")


@app.command()
def add(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="YAML with one spec or a list.")],
    as_format: AsFormat = Format.table,
) -> None:
    """Register specs. A changed spec becomes its model's next version."""
    emit(workspace(context).add_models(files), as_format)


@app.command("list")
def list_models(context: typer.Context, experiment: OfExperiment = None, as_format: AsFormat = Format.table) -> None:
    """Each model's latest version, its experiment and its aliases."""
    emit(workspace(context).models(experiment=experiment), as_format)


@app.command()
def show(
    context: typer.Context,
    model: OneModel,
    version: Annotated[int | None, typer.Option(help="An earlier version.")] = None,
) -> None:
    """A model's fully resolved spec, as YAML that `models add` takes."""
    from indexlab.catalog.yaml_text import yaml_of

    keys = workspace(context).spec(model, version)
    say(yaml_of(keys).rstrip())


@app.command()
def retire(
    context: typer.Context,
    models: Annotated[list[str], typer.Argument(metavar="GLOB...", help="Names or globs.", autocompletion=model_names)],
) -> None:
    """Stop running models. Their results stay."""
    for name in workspace(context).retire_models(models):
        say(f"{name}: retired.")


@app.command()
def tag(
    context: typer.Context,
    model: OneModel,
    tags: Annotated[list[str], typer.Argument(metavar="KEY=VALUE...", help="With --remove, the keys alone.")],
    remove: Annotated[bool, typer.Option("--remove", help="Take these tags off.")] = False,
    as_format: AsFormat = Format.table,
) -> None:
    """Tag a model, with all its versions, and show its tags."""
    emit(workspace(context).tag_model(model, tags, remove=remove), as_format)


@app.command()
def alias(
    context: typer.Context,
    model: OneModel,
    alias: Annotated[str, typer.Argument(help="Such as champion. It leaves any other version of the model.")],
    remove: Annotated[bool, typer.Option("--remove", help="Take this alias off.")] = False,
    as_format: AsFormat = Format.table,
) -> None:
    """Give a version a name, to be used as MODEL@ALIAS, and show the model's aliases."""
    emit(workspace(context).alias_model(model, alias, remove=remove), as_format)


@app.command()
def presets(
    name: Annotated[str | None, typer.Argument(help="Show this one's keys.")] = None,
    as_format: AsFormat = Format.table,
) -> None:
    """The papers' models and the baselines."""
    import pandas as pd

    from indexlab.catalog import presets as catalog
    from indexlab.catalog.resolve import preset_keys
    from indexlab.catalog.yaml_text import yaml_of

    if name:
        text = yaml_of(preset_keys(name))
        say(text.replace("'", "").rstrip())
        return
    rows = [(preset, keys["description"]) for preset, keys in catalog.presets().items()]
    emit(pd.DataFrame(rows, columns=["preset", "description"]), as_format)


@app.command()
def schema() -> None:
    """The JSON Schema of a spec file, for completion in an editor."""
    from indexlab.catalog.schema import spec_schema

    print(json.dumps(spec_schema(), indent=1))
