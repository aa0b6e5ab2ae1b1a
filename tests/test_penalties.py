import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lqla_cli.errors import OptionError
from lqla_cli.penalties import PENALTIES, Lq, Mcp, Scad, make_penalty

ALL = [
    *(kind() for kind in PENALTIES.values()),
    *(Lq(q) for q in (0, 0.01, 0.2, 2 / 3, 0.99, 1)),
    Scad(lam=0.3, scad_a=2.1),
    Mcp(lam=2, mcp_gamma=1.2),
]
each_penalty = pytest.mark.parametrize("penalty", ALL, ids=repr)


@each_penalty
@pytest.mark.parametrize("eta", [0.05, 0.25, 1 / 3, 1 / 2.7, 1, 8, 300])
def test_prox_is_no_worse_than_brute_force(penalty, eta):
    t, grid = np.linspace(-14, 14, 141)[:, None], np.linspace(-14, 14, 5601)

    def cost(x):
        return penalty.value(x) + eta / 2 * (x - t) ** 2

    best = cost(grid.round(6)).min(axis=1, keepdims=True)
    assert np.all(cost(penalty.prox(t, eta)) <= best + 1e-9)


@each_penalty
@given(theta=st.floats(1e-6, 1e3))
def test_the_threshold_lands_where_it_was_put(penalty, theta):
    tuned, eta = penalty.at_threshold(theta)
    below, above = tuned.prox(np.array([0.999, 1.001]) * theta, eta)
    assert below == 0 < above


@each_penalty
def test_complex_values_keep_their_phase(penalty, rng):
    t = 3 * (rng.standard_normal(200) + 1j * rng.standard_normal(200))
    assert np.allclose(penalty.prox(t, 1.5), penalty.prox(np.abs(t), 1.5) * np.sign(t))


@each_penalty
def test_each_row_may_have_its_own_eta(penalty, rng):
    t, eta = 3 * rng.standard_normal((3, 50)), np.array([[0.2], [1.0], [9.0]])
    assert np.allclose(penalty.prox(t, eta), [penalty.prox(t[k], eta[k, 0]) for k in range(3)])


@each_penalty
def test_a_change_of_units_keeps_the_value(penalty, rng):
    x = rng.standard_normal(50)
    scaled, weight = penalty.in_units(7.0)
    assert np.allclose(penalty.value(7 * x), weight * scaled.value(x))


def test_values_are_the_papers():
    x = np.array([0, -0.5, 2, 9])
    assert np.allclose(Scad().value(x), [0, 0.5, (2 * 3.7 * 2 - 4 - 1) / 5.4, 2.35])
    assert np.allclose(Mcp().value(x), [0, 0.5 - 0.25 / 6, 2 - 4 / 6, 1.5])
    assert np.allclose(make_penalty("hard").value(x), [0, 1, 1, 1])
    assert np.allclose(make_penalty("soft", q=0.3).value(x), np.abs(x))


@pytest.mark.parametrize(
    ("name", "shape"),
    [("lq", {"q": 1.1}), ("lq", {"q": np.nan}), ("scad", {"scad_a": 2}), ("mc", {"mcp_gamma": 1})],
)
def test_a_shape_out_of_range_is_refused(name, shape):
    with pytest.raises(OptionError, match=next(iter(shape))):
        make_penalty(name, **shape)
