"""Telling a description that indexlab generated from one that a person wrote."""

import re
from collections.abc import Callable, Collection, Mapping
from hashlib import sha256

from indexlab.catalog.stored import StoredSpec
from indexlab.tracking import tags, texts

DIGEST = "indexlab.description_digest"  # of the text that was generated

# Earlier releases left no digest, so their words are known by heart.
_RELEASED_NIGHT = re.compile(
    r"The record of .*? up to \d{4}-\d\d-\d\d, and the weights that it would have traded to then\.", re.DOTALL
)
_RELEASED_STUDY_ENDING = " Here it runs on random draws of assets."


def digest(text: str) -> str:
    return sha256(text.strip().encode()).hexdigest()[:12]


def peoples(text: str | None, page_tags: Mapping[str, str], specs: Callable[[], Collection[StoredSpec]]) -> str | None:
    """What a person wrote of a page's description, if anything. `specs` gives those of its model.

    People add to the generated text, which would be wrong on the next version, so only what they added counts.
    """
    if not text:
        return None
    if DIGEST in page_tags:
        beginnings = [text[: stop.end()] for stop in re.finditer(r"\.|\Z", text)]
        generated = [each for each in beginnings if digest(each) in page_tags[DIGEST].split()]
    elif night := _RELEASED_NIGHT.match(text):
        generated = [night[0]]
    else:
        words = [texts.description(spec) + ending for spec in specs() for ending in ("", _RELEASED_STUDY_ENDING)]
        generated = [each for each in words if text.startswith(each)]

    if not generated:
        return text
    return text.removeprefix(max(generated, key=len)).strip() or None


def sparing_peoples(wanted: Mapping[str, str], present: Mapping[str, str]) -> dict[str, str]:
    """The tags to give a run that has `present`. A generated description replaces only another generated one."""
    result = dict(wanted)
    generated = result.pop(tags.DESCRIPTION, None)
    if generated is not None and _may_replace(present, generated):
        result[tags.DESCRIPTION] = generated
        result[DIGEST] = digest(generated)
    return result


def _may_replace(present: Mapping[str, str], generated: str) -> bool:
    text = present.get(tags.DESCRIPTION)
    if not text:
        return True
    if DIGEST in present:
        return present[DIGEST] == digest(text)
    return text in generated.split("\n\n")  # an earlier release wrote one paragraph, and no digest
