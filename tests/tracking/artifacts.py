"""A run's artifacts, where the workspace's own store keeps them."""

from pathlib import Path
from urllib.parse import unquote, urlsplit


def artifact_folder(run):
    return Path(unquote(urlsplit(run.info.artifact_uri).path))


def read_artifact(run, name):
    return (artifact_folder(run) / name).read_text()
