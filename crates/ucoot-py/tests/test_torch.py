import copy
import pickle

import pytest
from numpy.testing import assert_allclose

import ucoot

torch = pytest.importorskip("torch")


def tracked(array):
    return torch.tensor(array, requires_grad=True)


def test_the_reference_gradients(reference):
    tables = tracked(reference.source), tracked(reference.target)
    terms = {name: torch.tensor(array) for name, array in reference.terms.items()}
    loss = ucoot.torch.UcootLoss(reference.lam, reference.eps, tol=1e-9)
    value, plans = loss(*tables, return_plans=True, **terms)
    value.backward()
    assert (value.shape, value.item()) == ((), pytest.approx(reference.objective, rel=1e-7))
    for table, gradient in zip(tables, reference.gradients, strict=True):
        assert_allclose(table.grad, gradient, atol=1e-7)
    assert_allclose(plans.samples, reference.plans[0] / reference.plans[0].sum(), atol=1e-6)


@pytest.mark.parametrize("form", ["objective", "energy", "debiased"])
def test_a_batch_with_shared_inputs_against_finite_differences(rng, form):
    loss = ucoot.torch.UcootLoss(2, 0.2, reduction="none", tol=1e-11, form=form)
    inputs = [tracked(rng.uniform(0.1, 1, shape)) for shape in [(2, 4, 2), (3, 3), (2, 4), (4, 3)]]

    def values(x, y, weights, cost):
        return loss(x, y, source_sample_weights=weights, sample_cost=cost)

    assert values(*inputs).shape == (2,)
    assert torch.autograd.gradcheck(values, inputs, atol=1e-5)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
def test_the_type_of_the_tables_is_kept(reference_tables, dtype):
    x, y = (torch.tensor(table).to(dtype).requires_grad_() for table in reference_tables)
    value = ucoot.torch.UcootLoss(lam=1, eps=0.05)(x, y)
    value.backward()
    exact = ucoot.torch.UcootLoss(lam=1, eps=0.05)(x.double(), y.double())
    assert (value.dtype, x.grad.dtype) == (dtype, dtype)
    assert value.item() == pytest.approx(exact.item(), rel=0.01)


def test_a_network_trains(rng):
    torch.manual_seed(0)
    inputs = torch.tensor(rng.normal(size=(32, 3)), dtype=torch.float32)
    target = inputs @ torch.rand(3, 4) + torch.arange(4.0)
    network = torch.nn.Linear(3, 4)
    loss = ucoot.torch.UcootLoss(lam=5, eps=0.05, form="energy", warm_start=True)
    optimizer, values = torch.optim.Adam(network.parameters(), lr=0.1), []
    for _ in range(60):
        optimizer.zero_grad()
        values.append(loss(network(inputs), target))
        values[-1].backward()
        optimizer.step()
    assert values[-1] < 0.2 * values[0]


@pytest.mark.filterwarnings("ignore::ucoot.ConvergenceWarning")
def test_a_warm_layer_goes_on_from_its_last_step_and_a_copy_does_not(reference_tables):
    x, y = map(tracked, reference_tables)
    loss = ucoot.torch.UcootLoss(1, 0.05, warm_start=True, max_iter=1)
    first, second = loss(x, y).item(), loss(x, y).item()
    assert second < first
    for other in (copy.deepcopy(loss), pickle.loads(pickle.dumps(loss))):
        assert other(x, y).item() == first
    loss.reset()
    assert loss(x, y).item() == first


def test_pot_functions_return_tensors_and_differentiate(rng):
    inputs = [tracked(rng.uniform(0.1, 1, shape)) for shape in [(4, 4), (3, 3), 4, (4, 3)]]

    def value(cx, cy, wx, m):
        return ucoot.pot.fused_unbalanced_gromov_wasserstein2(
            cx, cy, wx, M=m, alpha=0.5, epsilon=0.1, reg_marginals=2, tol=1e-11
        )

    assert torch.autograd.gradcheck(value, inputs, atol=1e-5)
    plan, _, log = ucoot.pot.co_optimal_transport(inputs[0].float(), inputs[1].float(), log=True)
    assert (plan.dtype, log["duals_sample"][0].dtype) == (torch.float32, torch.float32)


def test_mistakes_are_named(reference_tables):
    x, y = map(tracked, reference_tables)
    loss = ucoot.torch.UcootLoss(1, 0.05)
    with pytest.raises(ValueError, match="size of the batch"):
        loss(x.expand(2, -1, -1), y.expand(3, -1, -1))
    with pytest.raises(ValueError, match="NaN"):
        loss(x * torch.nan, y)
    with pytest.raises(TypeError, match="serch"):
        ucoot.torch.UcootLoss(1, 0.05, serch="anneal")
    with pytest.warns(ucoot.ConvergenceWarning):
        ucoot.torch.UcootLoss(1, 0.05, max_iter=1)(x, y)
    (gradient,) = torch.autograd.grad(loss(x, y), x, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivative"):
        gradient.sum().backward()
