"""Telling a description that indexlab generated from one that a person wrote."""

from collections.abc import Mapping
from hashlib import sha256

from indexlab.tracking import tags

DIGEST = "indexlab.description_digest"  # of the text that was generated


def digest(text: str) -> str:
    return sha256(text.strip().encode()).hexdigest()[:12]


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
