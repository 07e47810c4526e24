"""The commands for running a real portfolio."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexlab.cli.shared import AsFormat, Format, OneModel, emit, say, warn_about, workspace

if TYPE_CHECKING:
    from indexlab.fund.orders import Orders
    from indexlab.fund.risk import RiskReport

_MOST_ROWS = 15


def risk(
    context: typer.Context,
    model: OneModel,
    date: Annotated[str | None, typer.Option(metavar="DATE", help="By default the model's latest date.")] = None,
    holdings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Columns ticker and shares, or weight; by default the model's.")
    ] = None,
    value: Annotated[
        float | None, typer.Option(help="The portfolio's worth: holdings plus cash. By default there is no cash.")
    ] = None,
    as_format: AsFormat = Format.table,
) -> None:
    """The forecast tracking error, and each asset's, sector's and factor's part in it."""
    space = workspace(context)
    found = space.risk(model, date=date, holdings=holdings, value=value)
    if as_format is Format.table:
        _show_risk(found, whose=f"{holdings}, under the risk model of {model}," if holdings else model)
    else:
        emit(found.contributions, as_format)
    warn_about(space, [model])


def _show_risk(found: "RiskReport", whose: str) -> None:
    calibrated = ""
    if found.risk_scale != 1:
        calibrated = f" (calibrated by a factor of {found.risk_scale:.2f})"
    say(f"{whose} on {found.date}: forecast tracking error {found.forecast:.2%} a year{calibrated}.")

    shares = found.contributions["contribution"] / (found.forecast or float("nan"))
    table = found.contributions.assign(share_of_risk=shares)
    weight = "active weight" if found.is_active else "weight"
    for kind, measure in {"factor": "exposure", "sector": weight, "asset": weight}.items():
        rows = table[table["kind"] == kind].drop(columns="kind")
        labels = {"name": kind, "active_weight": measure, "share_of_risk": "share"}
        say("")
        emit(rows.head(_MOST_ROWS), Format.table, labels=labels)
        rest = rows[_MOST_ROWS:]
        if len(rest):
            say(f"{len(rest)} more add {rest['contribution'].sum():.2%}; --format csv lists all.")


def orders(
    context: typer.Context,
    model: OneModel,
    value: Annotated[float, typer.Option(help="The portfolio's worth now: holdings plus cash.")],
    holdings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Columns ticker and shares; by default all is cash.")
    ] = None,
    cash_flow: Annotated[float, typer.Option(help="Money coming in or, if negative, going out.")] = 0.0,
    lot: Annotated[int, typer.Option(help="Trade in multiples of this many shares.")] = 1,
    reoptimize: Annotated[
        bool, typer.Option("--reoptimize", help="Solve from your holdings, not from the model's simulated ones.")
    ] = False,
    as_format: AsFormat = Format.table,
) -> None:
    """Whole-share orders that reach a model's latest proposal without overspending."""
    from indexlab.reports.terminal import tell

    found = workspace(context).orders(
        model, value, holdings=holdings, cash_flow=cash_flow, lot=lot, reoptimize=reoptimize
    )
    labels = {"estimated_cost": "cost", "shares_before": "before", "shares_after": "after", "target_weight": "target"}
    emit(found.orders, as_format, title=f"{model}: orders at the prices of {found.date}", labels=labels)

    # Beside CSV or JSON, the totals go to the error stream, so that the output can be piped.
    write = say if as_format is Format.table else tell
    write(_totals(found, value, has_holdings=holdings is not None))
    for breach in found.breaches:
        tell(f"warning: after these orders, {breach}.")
    for warning in found.warnings:
        tell(f"warning: {warning}")


def _totals(found: "Orders", value: float, has_holdings: bool) -> str:
    lines = []
    before = ""
    if has_holdings:
        worth = float(found.orders["shares_before"] @ found.orders["price"])
        lines.append(f"The holdings are worth {worth:,.2f}, so --value counts {value - worth:z,.2f} as cash.")
        before = f"{found.forecast_before:.2%} before, "

    trades = (found.orders["side"] != "hold").sum()
    cost = found.estimated_cost
    lines.append(f"{trades} trades. Estimated cost {cost:,.2f}; leftover cash {found.leftover_cash:,.2f}.")
    lines.append(f"Forecast tracking error {before}{found.forecast_after:.2%} after.")
    return "\n".join(lines)
