"""`solve` for PyTorch."""

from typing import Any

from ._arguments import optional
from ._differentiable import Differentiable

_torch = optional("torch", "torch")


def _arrays(*tensors: Any) -> list[Any]:
    return [None if tensor is None else tensor.detach().cpu().numpy() for tensor in tensors]


class _Solve(_torch.autograd.Function):  # type: ignore[misc,name-defined]
    @staticmethod
    def forward(context: Any, problem: Differentiable, values: Any, span: Any, times: Any) -> Any:
        context.problem = problem
        context.save_for_backward(values, span, times)
        return _torch.from_numpy(problem.forward(*_arrays(values, span, times))).to(values)

    @staticmethod
    @_torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(context: Any, weights: Any) -> Any:
        gradient = context.problem.backward(*_arrays(*context.saved_tensors, weights))
        return None, _torch.from_numpy(gradient).to(weights), None, None


def _tensor(value: Any) -> Any:
    if isinstance(value, list | tuple) and any(map(_torch.is_tensor, value)):
        return _torch.stack([_tensor(entry).double() for entry in value])
    return value if _torch.is_tensor(value) else _torch.tensor(value, dtype=_torch.float64)


def solve(
    model: Any,
    t_span: Any = None,
    y0: Any = None,
    parameters: Any = None,
    *,
    t_eval: Any = None,
    steady: bool = False,
    **options: Any,
) -> Any:
    """As `lockstep.solve`, but it returns `y` as a tensor, which autograd can differentiate by `y0`
    and the parameters. A system that fails has NaN for its states and its gradient."""
    problem = Differentiable(model, t_span, y0, parameters, steady, options, _tensor)
    times = None if t_eval is None else _torch.atleast_1d(_tensor(t_eval))
    if any(tensor is not None and tensor.requires_grad for tensor in (*problem.span, times)):
        raise ValueError("derivatives by t_span and t_eval are not supported")
    shapes = [x.shape for x in problem.leaves + problem.span] + (
        [] if times is None else [times.shape[:-1]]
    )
    shape = _torch.broadcast_shapes(*shapes)
    values, span = (
        _torch.stack([x.to("cpu", _torch.float64).expand(shape) for x in group], -1)
        if group
        else _torch.zeros((*shape, 0), dtype=_torch.float64)
        for group in (problem.leaves, problem.span)
    )
    y = _Solve.apply(problem, values, span, times)
    # The result follows the tensors that are being fitted, in type and device.
    return y.to(next((leaf for leaf in problem.leaves if leaf.requires_grad), y))
