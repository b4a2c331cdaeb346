"""lockstep.jax and lockstep.torch, on y' = k y^2, whose solution is y0 / (1 - k y0 t)."""

import lockstep
import numpy as np
import pytest

from support import EXAMPLES

pytestmark = pytest.mark.slow
MODEL = {"parameters": {"k": 1}, "states": {"y": 1}, "equations": {"y": "k*y^2"}}
RATES, TIMES = np.array([0.5, 2, -1]), np.array([0.25, 1])
# The second blows up before the end.
BY_RATE = np.where(RATES < 1, (TIMES / (1 - np.outer(RATES, TIMES)) ** 2).sum(1), np.nan)
BY_FIRST = np.where(RATES < 1, (1 / (1 - np.outer(RATES, TIMES)) ** 2).sum(1), np.nan)


@pytest.mark.parametrize("doubles", [False, True])
def test_jit_of_vmap_of_grad_is_one_batch(monkeypatch, doubles):
    import jax
    from lockstep import _differentiable

    batches, run_adjoint = [], _differentiable.run_adjoint

    def counted(built, start, *rest):
        batches.append(len(start[0]))
        return run_adjoint(built, start, *rest)

    def loss(k, first):
        return lockstep.jax.solve(MODEL, (0, 1), {"y": first}, {"k": k}, t_eval=TIMES).sum()

    monkeypatch.setattr(_differentiable, "run_adjoint", counted)
    with jax.enable_x64(doubles):
        found = jax.jit(jax.vmap(jax.grad(loss, (0, 1)), (0, None)))(RATES, 1.0)
        np.testing.assert_allclose(found, [BY_RATE, BY_FIRST], rtol=1e-4)
    assert batches == [3]


def test_jax_with_a_function_and_a_failure_that_the_loss_leaves_out():
    import jax

    def loss(first):
        y = lockstep.jax.solve(lambda t, y, k: k * y**2, (0, 1), first, {"k": RATES}, t_eval=TIMES)
        return jax.numpy.nansum(y)

    assert jax.grad(loss)(np.ones(1)) == pytest.approx(np.nansum(BY_FIRST), rel=1e-4)


def test_torch():
    import torch

    k, first = torch.tensor(RATES, requires_grad=True), torch.ones(3, 1, requires_grad=True)
    y = lockstep.torch.solve(MODEL, (0, 1), first, {"k": k}, t_eval=TIMES)
    assert y.shape == (3, 1, 2)
    assert y[1].isnan().all()
    y.sum().backward()
    np.testing.assert_allclose(
        [k.grad.numpy(), first.grad[:, 0].numpy()], [BY_RATE, BY_FIRST], rtol=1e-4
    )

    def steady(signal):
        return lockstep.torch.solve(
            EXAMPLES / "switch.yaml", parameters={"signal": signal}, steady=True
        )

    assert torch.autograd.gradcheck(
        steady, torch.tensor([0.5, 2.0], dtype=torch.float64, requires_grad=True), eps=1e-4
    )
