"""Storing facts about companies."""

from typing import Any

import pandas as pd

from indexlab.datasets.description import Dataset
from indexlab.warehouse.imported.rows import Importing, Stored, replace_rows

_Facts = dict[str, Any]  # one company's, by column


def store_assets(importing: Importing, dataset: Dataset, assets: pd.DataFrame) -> Stored:
    """A ticker's only row amends what is stored. Several rows, one for each company that used it, replace it."""
    columns = list(dataset.columns)
    stored: dict[str, list[_Facts]] = {}
    query = f"SELECT {', '.join(columns)} FROM {importing.snapshot.rows(dataset.table)} ORDER BY delisting_date"
    for company in importing.session.records(query):
        stored.setdefault(company["ticker"], []).append(company)

    companies = []
    for ticker, rows in importing.respelt(assets.reindex(columns=columns)).groupby("ticker"):
        given = [_without_blanks(row) for row in rows.to_dict("records")]
        if len(given) == 1 and ticker in stored:
            companies += _amended(stored[ticker], given[0])
        else:
            companies += given

    merged = pd.DataFrame(companies, columns=columns)
    merged = merged.astype({"name": "string", "sector": "string", "issuer": "string", "delisting_return": float})
    merged["delisting_date"] = pd.to_datetime(merged["delisting_date"])
    return replace_rows(importing, dataset, merged, dataset.replaces)


def _without_blanks(facts: _Facts) -> _Facts:
    return {column: value for column, value in facts.items() if pd.notna(value)}


def _amended(companies: list[_Facts], facts: _Facts) -> list[_Facts]:
    """The facts go to the company with their delisting date, or else to the ticker's latest."""
    meant = companies[-1]
    if "delisting_date" in facts:
        ended = pd.Timestamp(facts["delisting_date"]).date()
        meant = next((company for company in companies if company["delisting_date"] == ended), meant)
    return [company | facts if company is meant else company for company in companies]
