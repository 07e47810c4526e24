import pytest

from indexlab import InputError
from indexlab.catalog.presets import presets
from indexlab.catalog.resolve import resolve, validate
from indexlab.catalog.yaml_text import parse_yaml, yaml_of
from tests.support import model


def read(text):
    return resolve(parse_yaml("index: idx\n" + text, "m.yaml")[0], "m.yaml")


def test_defaults_are_long_only_fully_invested_and_monthly():
    (spec,) = read("name: m\nobjective: {kind: tracking_variance}")
    assert (spec.window, spec.rebalance, spec.constraints.budget, spec.constraints.min_weight) == (250, "monthly", 1, 0)


@pytest.mark.parametrize("preset", presets())
def test_every_preset_survives_being_shown_and_read_again(preset):
    for spec in resolve({"preset": preset, "index": "idx"}):
        assert validate(spec.plain(), "stored") == spec
        assert resolve(parse_yaml(yaml_of(spec.plain()), "shown")[0]) == [spec]


def test_scalars_stay_text_until_their_type_is_known():
    (spec,) = read("preset: qr\nuniverse: [ON, NO, 7203, 0700, NA, TRUE]\npenalties: {trading: 1e-3}\nstart: 20120103")
    assert spec.universe == ("0700", "7203", "NA", "NO", "ON", "TRUE")
    assert (spec.penalties.trading, str(spec.start)) == (0.001, "2012-01-03")


def test_keys_merge_over_a_preset_and_null_removes():
    (spec,) = read("preset: qr_ssd\nobjective: {tau: 0.5}\nconstraints: {dominance: null}")
    assert (spec.objective.tau, spec.constraints.dominance, spec.constraints.max_turnover) == (0.5, None, 0.25)


def test_what_a_user_sets_is_not_overridden_by_the_presets_grid_or_tuning():
    assert len(read("preset: rasp")) == 25
    assert {spec.objective.risk for spec in read("preset: rasp\nobjective: {risk: shortfall}")} == {"shortfall"}
    assert read("preset: mq_net\npenalties: {active_weights: {strength: 0.1}}")[0].tune is None
    assert read("preset: robust_ff3\nconstraints: {holdings: {at_most: 9}}")[0].constraints.holdings.exactly is None


def test_a_grid_names_each_combination():
    names = [spec.name for spec in read("preset: qr\ngrid: {objective.tau: [0.05, 0.5], scenarios: [log]}")]
    assert names == ["qr-tau=0.05-log", "qr-tau=0.5-log"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("preset: qr\nwindwo: 5", "m.yaml: windwo: unknown key. Did you mean 'window'?"),
        (
            "preset: qr\nconstraints: {max_turnovr: 1}",
            "constraints.max_turnovr: unknown key. Did you mean 'max_turnover'?",
        ),
        ("preset: qr\nobjective: {tua: 0.5}", "objective.tua: unknown key. Did you mean 'tau'?"),
        ("preset: qr\nobjective: {tau: 1.5}", "objective.tau: must be less than 1; it is 1.5."),
        (
            "preset: qr\nobjective: {kind: tracking_cvr}",
            "objective.kind: unknown objective 'tracking_cvr'. Did you mean 'tracking_cvar'?",
        ),
        ("preset: cleer", "Did you mean 'cleir'?"),
        ("preset: qr\nrebalance: montly", "Did you mean 'monthly'?"),
        ("preset: qr\nrebalance: {month_ends: [13]}", "rebalance.month_ends.0: must be less than or equal to 12"),
        ("preset: qr\nholding: drfit", "holding: 'drfit' is not known. Did you mean 'drift'?"),
        ("preset: qr\nlag: true", "lag: takes a value"),
        ("preset: qr\nwindow: 5\nwindow: 6", "line 4: not valid YAML: the key 'window' is given twice"),
        ("preset: qr\nstart: 03/01/2012", "start: '03/01/2012' is not a date"),
        ("preset: qr\nconstraints: {max_weight: nan}", "constraints.max_weight: must be a finite number"),
        ("preset: qr\nconstraints: {dominance: first_order}", "first_order takes at most 30 scenarios"),
        (
            "preset: qr\nconstraints: {holdings: {exactly: 30, min_size: 0.05}}",
            "exceed the budget 1. Lower min_size to 0.03333",
        ),
        ("preset: qr\nconstraints: {max_weight: 0.1, holdings: {at_most: 5}}", "cannot sum to the budget 1. Allow 10"),
        ("preset: qr\ntune: {parameter: lag, values: [0, 1]}", "cannot change between rebalances"),
        ("preset: qr\ntune: {parameter: objective.tau, values: [0.5, 2]}", "tau: must be less than 1"),
        ("preset: qr\ngrid: {window: [" + "5," * 80 + "], lag: [" + "1," * 80 + "]}", "makes 6,400 models"),
        ("a: " + "[" * 50 + "]" * 50, "nested more than 20 levels"),
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
            "with its aliases expanded",
        ),
        ("a: &a [*a]", "refers to itself"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_bad_spec_is_refused_with_its_path_and_the_way_out(text, message):
    with pytest.raises(InputError) as caught:
        read(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"index": "idxx"}, "unknown index 'idxx'. Did you mean 'idx'?"),
        ({"window": 900}, "window: 900 is longer than the data"),
        ({"start": "2023-10-02"}, "Start on 2023-12-20 or later"),
        ({"universe": ["SYN001", "NOPE"]}, "no prices for NOPE"),
        ({"risk_model": {"kind": "factor", "factors": ["Oil"]}}, "Oil not imported"),
        ({"constraints": {"holdings": {"exactly": 40}}}, "40 is more than the universe's 10 priced assets"),
        ({"constraints": {"sectors": {"by_sector": {"Enrgy": {"max_weight": 0}}}}}, "Did you mean 'Energy'?"),
        ({"cash_rate": "LIBOR"}, "no series 'LIBOR'"),
    ],
)
def test_what_the_data_cannot_support_is_refused_at_registration(space, keys, message):
    with pytest.raises(InputError) as caught:
        space.add_models([model("good"), model("bad", **keys)])
    assert message in str(caught.value)
    assert space.models().empty


def test_a_model_that_needs_index_weights_is_told_what_to_import(empty):
    from tests.support import SMALL

    empty.import_prices(SMALL.prices.drop(columns="market_cap"))
    empty.import_benchmark(SMALL.benchmark, "idx")
    with pytest.raises(InputError, match=r"needs the weights of 'idx'.*import constituents"):
        empty.add_models(model("m", "mq"))


def test_max_gross_on_a_long_only_portfolio_draws_a_warning(space, caplog):
    space.add_models(model("m", constraints={"max_gross": 1.5}))
    assert "max_gross does nothing" in caplog.text


def test_the_registry_versions_specs_and_keeps_old_results(space):
    assert space.add_models(model("m"))["action"].item() == "added"
    space.run()
    assert space.add_models(model("m", lag=0))["action"].item() == "unchanged"
    assert space.add_models(model("m", window=80))[["version", "action"]].to_numpy().tolist() == [[2, "new version"]]
    space.run()
    assert space.sql(
        "SELECT DISTINCT version, run_status FROM all_portfolio_returns ORDER BY 1"
    ).to_numpy().tolist() == [[1, "superseded"], [2, "current"]]
    assert (space.spec("m", 1)["window"], space.spec("m")["window"]) == (60, 80)
    space.retire_models("m")
    assert space.sql("FROM leaderboard").empty
    assert space.run().models.empty
    assert space.add_models(model("m", window=80))["action"].item() == "reactivated"
    assert len(space.sql("FROM leaderboard")) == 1
