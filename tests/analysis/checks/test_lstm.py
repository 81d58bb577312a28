import numpy as np
import pytest

from bngm_core import InputError, fit, read_series
from bngm_core.analysis.checks.lstm import train_lstm
from bngm_core.numerics import lstm
from bngm_core.runtime.work import Progress
from tests.known import predator_prey, true_result


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    weights = lstm.initial_weights(3, 2, rng)
    inputs, wanted = rng.normal(size=(9, 3)), rng.normal(size=(9, 2))
    inputs[0, 1] = inputs[3, 0] = inputs[6:, :2] = wanted[2, 0] = np.nan
    return weights + 0.1 * rng.normal(size=len(weights)), inputs, wanted


def test_the_network_is_the_textbook_one(problem):
    weights, inputs, _ = problem
    cell, dense, last = lstm.layers(weights, 3, 2)
    hidden, memory, guess = np.zeros(lstm.UNITS), np.zeros(lstm.UNITS), np.zeros(2)
    for row, ours in zip(inputs, lstm.forward(weights, inputs, 2)[0], strict=True):
        read = np.where(np.isnan(row), [*guess, 0], row)
        *gates, candidate = np.split(np.r_[read, hidden, 1] @ cell, 4)
        enter, forget, leave = 1 / (1 + np.exp(-np.array(gates)))
        memory = forget * memory + enter * np.tanh(candidate)
        hidden = leave * np.tanh(memory)
        guess = np.r_[np.maximum(np.r_[hidden, 1] @ dense, 0), 1] @ last
        np.testing.assert_allclose(ours, guess, atol=1e-12)


def test_the_gradient_matches_finite_differences_through_its_own_output(problem):
    weights, inputs, wanted = problem
    gradient, numeric = lstm.loss_and_gradient(weights, inputs, wanted)[1], []
    for k in range(len(weights)):
        nudge = 1e-6 * (np.arange(len(weights)) == k)
        losses = [lstm.loss_and_gradient(weights + side * nudge, inputs, wanted)[0] for side in (1, -1)]
        numeric.append((losses[0] - losses[1]) / 2e-6)
    np.testing.assert_allclose(gradient, numeric, atol=1e-7)


def test_it_continues_a_cycle_that_it_has_not_seen_the_end_of():
    whole = predator_prey()[0]
    trained, ahead = train_lstm(read_series(whole[:58]), 0, Progress()), whole[58:]
    forecast = trained.forecast(0, ahead["time"], "constant").pivot(index="time", columns="variable", values="mean")
    for name in ("prey", "predator"):
        actual = np.log(ahead[name].to_numpy())
        assert np.sqrt(np.mean((np.log(forecast[name].to_numpy()) - actual) ** 2)) < 0.4 * actual.std()
    with pytest.raises(InputError, match="at most 1,000 samples ahead"):
        trained.forecast(0, [1e6], "constant")


def test_it_is_a_rival_in_forecast_skill():
    result = fit(read_series(predator_prey()[0][:45]), "smap")
    skill = result.forecast_skill(origins=1, horizon=4, rivals=["lstm"])
    assert skill["lstm_error"].mean() < 0.6 * skill[["no_change_error", "mean_error"]].mean().min()
    assert skill.drop(columns="lstm_error").equals(result.forecast_skill(origins=1, horizon=4))
    with pytest.raises(InputError, match="no rival named 'gru'"):
        true_result().forecast_skill(rivals=["gru"])
