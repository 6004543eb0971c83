from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose

import ucoot

jax.config.update("jax_enable_x64", True)

loss = partial(ucoot.jax.ucoot_loss, lam=(2, 1), eps=0.2, tol=1e-11)


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit])
def test_the_reference_gradients(reference, wrap):
    value = partial(loss, lam=reference.lam, eps=reference.eps, tol=1e-9, **reference.terms)
    found, gradients = wrap(jax.value_and_grad(value, (0, 1)))(reference.source, reference.target)
    assert (found.shape, float(found)) == ((), pytest.approx(reference.objective, rel=1e-7))
    for gradient, expected in zip(gradients, reference.gradients, strict=True):
        assert_allclose(gradient, expected, atol=1e-7)


def test_a_batch_with_shared_inputs_against_finite_differences(rng):
    def values(x, y, weights, cost):
        return loss(x, y, target_feature_weights=weights, sample_cost=cost, reduction="none")

    inputs = [rng.uniform(0.1, 1, shape) for shape in [(2, 4, 2), (3, 3), (2, 3), (4, 3)]]
    check_grads(values, inputs, order=1, modes=["fwd", "rev"])


def test_vmap_equals_a_loop(rng):
    xs, ys = rng.uniform(size=(2, 3, 5, 2)), rng.uniform(size=(2, 4, 3))
    both = jax.value_and_grad(loss, (0, 1))
    for mapped, expected in [
        (jax.jit(jax.vmap(both))(xs, ys), [both(x, y) for x, y in zip(xs, ys, strict=True)]),
        (jax.vmap(both, (None, 0))(xs[0, 0], ys), [both(xs[0, 0], y) for y in ys]),
    ]:
        jax.tree.map(lambda found, *items: assert_allclose(found, items), mapped, *expected)
    total = jax.grad(lambda y: jax.vmap(loss, (0, None))(xs[0], y).mean())(ys[0])
    assert_allclose(total, jax.grad(loss, 1)(xs[0], ys[0]))


@pytest.mark.parametrize("dtype", [jnp.float32, jnp.bfloat16])
def test_the_type_of_the_tables_is_kept(reference_tables, dtype):
    x, y = (jnp.asarray(table, dtype) for table in reference_tables)
    value, gradient = jax.jit(jax.value_and_grad(partial(loss, tol=1e-3)))(x, y)
    assert (value.dtype, gradient.dtype) == (dtype, dtype)
    assert float(value) == pytest.approx(float(loss(*reference_tables)), rel=0.02)


def test_a_training_loop_carries_its_plans(rng):
    inputs = np.c_[rng.normal(size=(32, 3)), np.ones(32)]
    target = inputs[:, :3] @ rng.uniform(size=(3, 4)) + np.arange(4)

    def value(matrix, plans):
        options = {"lam": 5, "eps": 0.05, "form": "energy", "return_plans": True}
        return ucoot.jax.ucoot_loss(inputs @ matrix, target, start=plans, **options)

    def step(state, _):
        (found, plans), gradient = jax.value_and_grad(value, has_aux=True)(*state)
        return (state[0] - 0.5 * gradient, plans), found

    first = 0.3 * rng.normal(size=(4, 4)), ucoot.jax.no_plans(inputs, target)
    _, values = jax.lax.scan(step, first, length=50)
    assert values[-1] < 0.2 * values[0]


@pytest.mark.filterwarnings("ignore::ucoot.ConvergenceWarning")
@pytest.mark.parametrize("method", ["ucoot", "ugw"])
def test_a_start_is_descended_from(reference_tables, method):
    short = jax.jit(partial(loss, eps=0.05, max_iter=1, method=method, return_plans=True))
    first, plans = short(*reference_tables)
    assert short(*reference_tables, start=plans)[0] < first


@pytest.mark.filterwarnings("ignore:the feature plan is nearly uniform")
def test_pot_functions_return_arrays_and_differentiate(rng):
    x, y = (jnp.asarray(rng.uniform(size=shape)) for shape in [(5, 2), (4, 3)])
    value = partial(ucoot.pot.unbalanced_co_optimal_transport2, epsilon=0.1, tol=1e-11)
    check_grads(value, (x, y, jnp.full(5, 0.3)), order=1, modes=["rev"])
    gradient, log = jax.grad(partial(value, log=True), has_aux=True)(x, y)
    assert_allclose(jax.jit(jax.grad(value))(x, y), gradient)
    assert_allclose(jax.vmap(value, (0, None))(x[None], y), [log["ucoot_cost"]])
    assert isinstance(ucoot.pot.co_optimal_transport(x, y)[0], jax.Array)


def test_mistakes_are_named(reference_tables):
    x, y = reference_tables
    with pytest.raises(ValueError, match="NaN"):
        jax.grad(loss)(x * np.nan, y)
    with pytest.raises(TypeError, match="static"):
        jax.jit(ucoot.jax.ucoot_loss)(x, y, 1.0, 0.1)
    with pytest.raises(ValueError, match="JVP"):
        jax.hessian(loss)(x, y)
