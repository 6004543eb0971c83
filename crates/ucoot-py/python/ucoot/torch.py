"""The UCOOT loss for PyTorch.

The solve runs on the CPU. Tensors on a GPU are copied to the host, and the results back.
"""

from collections.abc import Callable
from typing import Any

import torch

from . import _core, _loss
from ._arrays import on_host
from ._loss import Plans

__all__ = ["Plans", "UcootLoss"]


class UcootLoss(torch.nn.Module):
    """The unbalanced co-optimal transport between two tables whose rows and columns both differ.

    The gradient is taken at the solved plans, where it is exact. There is no second derivative.

    Parameters
    ----------
    lam
        The marginal penalty: one number, or the source's and the target's. ``inf`` is allowed.
    eps
        The entropy: one number for both plans jointly, or the samples' and the features'.
    reduction
        ``"mean"``, ``"sum"`` or ``"none"``, over a batch.
    warm_start
        Start each step from the plans of the last one that took gradients. They are in neither the
        state dict nor a copy of the module.
    **settings
        `form` (``"objective"``, ``"energy"`` or ``"debiased"``), `challenge_steps`, and the
        solver's options, such as `method`, `search`, `tol` and `max_iter`. The default is one local
        descent.

    Examples
    --------
    >>> loss = ucoot.torch.UcootLoss(lam=1, eps=0.01, warm_start=True)
    >>> loss(network(batch), target).backward()
    """

    def __init__(
        self,
        lam: float | tuple[float, float] | None = None,
        eps: float | tuple[float, float] | None = None,
        *,
        reduction: str = "mean",
        warm_start: bool = False,
        **settings: Any,
    ) -> None:
        super().__init__()
        _loss.check_reduction(reduction)
        self.reduction = reduction
        self._arguments = _loss.config(lam, eps, settings), bool(warm_start)
        self._shown = {"lam": lam, "eps": eps, "warm_start": warm_start, **settings}
        self.reset()

    def reset(self) -> None:
        """Forget the plans of the last step."""
        self._layer = _core.Loss(*self._arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_layer"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.reset()

    def extra_repr(self) -> str:
        """The settings, for printing a model."""
        return ", ".join(f"{name}={value!r}" for name, value in self._shown.items())

    def forward(self, source: Any, target: Any, *, return_plans: bool = False, **terms: Any) -> Any:
        """The loss between `source`, ``[..., n1, d1]``, and `target`, ``[..., n2, d2]``.

        Leading dimensions are a batch, and broadcast. `terms` are `source_sample_weights`,
        `target_sample_weights`, `source_feature_weights`, `target_feature_weights`, `sample_cost`
        and `feature_cost`, and have gradients too. With `return_plans` the result is the loss and
        its `Plans`.
        """
        values, plans = _differentiate(
            lambda arrays, wanted: _loss.evaluate(self._layer, arrays, wanted, return_plans),
            _loss.named(source, target, terms),
        )
        value = _loss.reduce(values, self.reduction)
        return (value, plans) if return_plans else value


def _converter(inputs: dict[str, Any]) -> Callable[[Any], Any]:
    """Makes tensors on the tables' device and of their type."""
    tensors = [value for value in inputs.values() if isinstance(value, torch.Tensor)]
    tables = [torch.as_tensor(inputs[side]) for side in ("source", "target")]
    dtype = torch.promote_types(tables[0].dtype, tables[1].dtype)
    dtype = dtype if dtype.is_floating_point else torch.get_default_dtype()
    device = tensors[0].device if tensors else None
    return lambda array: torch.as_tensor(array, dtype=dtype, device=device)


def _differentiate(evaluate: _loss.Evaluate, inputs: dict[str, Any]) -> tuple[Any, Plans | None]:
    """The values that `evaluate` gives, on the tape."""
    is_tracked = [getattr(value, "requires_grad", False) for value in inputs.values()]
    wanted = [name for name, tracked in zip(inputs, is_tracked, strict=True) if tracked]
    wanted = wanted if torch.is_grad_enabled() else []
    found = evaluate({name: on_host(value) for name, value in inputs.items()}, wanted)
    convert = _converter(inputs)
    values = convert(found.values)
    if wanted:
        gradients = [(torch.from_numpy(found.gradients[name]), _loss.rank(name)) for name in wanted]
        values = _Attach.apply(values, gradients, *(inputs[name] for name in wanted))
    plans = found.plans and Plans(
        *(plan if plan is None else convert(plan) for plan in found.plans)
    )
    return values, plans


class _Attach(torch.autograd.Function):
    """Gives solved values their known gradients."""

    @staticmethod
    def forward(ctx: Any, values: Any, gradients: list[tuple[Any, int]], *inputs: Any) -> Any:
        ctx.gradients = gradients
        ctx.save_for_backward(*inputs)
        return values.clone()

    @staticmethod
    def backward(ctx: Any, *outputs: Any) -> Any:
        pulled = []
        for (gradient, rank), given in zip(ctx.gradients, ctx.saved_tensors, strict=True):
            scale = outputs[0].to(gradient).reshape(outputs[0].shape + (1,) * rank)
            pulled.append(_Last.apply((scale * gradient).sum_to_size(given.shape).to(given), given))
        return None, None, *pulled


class _Last(torch.autograd.Function):
    """Marks a gradient as depending on its input, which it would otherwise seem not to."""

    @staticmethod
    def forward(ctx: Any, gradient: Any, given: Any) -> Any:
        return gradient.view_as(gradient)

    @staticmethod
    def backward(ctx: Any, *outputs: Any) -> Any:
        raise RuntimeError("the UCOOT loss has no second derivative")
