"""The adapted encoder in PyTorch, for its gradients. Its tensors share the arrays' memory."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from stentor._model.encoder import PRODUCTS, Adapters, Block, Dense, Norm, Trunk
from stentor._signal.encoder_input import STRIDE, positions
from stentor._training.general.mmi import CROSS_ENTROPY_SHARE, Mmi
from stentor._types import Floats, Ints


def learned_arrays(adapters: Adapters) -> list[Floats]:
    """In the order of the gradients. The last four are the head's."""
    head = adapters.head
    factors = [factor for change in adapters.changes for factor in (change.down, change.up)]
    return [*factors, head.hidden.weights, head.hidden.bias, head.states.weights, head.states.bias]


def has_bfloat16() -> bool:
    """Where the processor lacks it, it is emulated, twenty times slower than float32."""
    return bool(torch.cpu._is_avx512_bf16_supported())


class AdaptedEncoder:
    def __init__(self, base: Trunk, adapters: Adapters, in_bfloat16: bool = False) -> None:
        """With `in_bfloat16` the products are in that type. The sums over blocks never are."""
        # Tiny gradients would otherwise take a hundred times as long.
        torch.set_flush_denormal(True)
        self._base, self._type = base, torch.bfloat16 if in_bfloat16 else torch.float32
        self._learned = [torch.from_numpy(own).requires_grad_() for own in learned_arrays(adapters)]
        products = [getattr(block, name) for block in base.blocks for name in PRODUCTS]
        self._frozen = {
            id(own): (_tensor(own.weights).to(self._type), _tensor(own.bias).to(self._type))
            for own in [*base.convolutions, *products]
        }

    def gradients(
        self, log_mel: Floats, states: Ints, mmi: Mmi | None = None
    ) -> tuple[float, list[Floats]]:
        """The cross-entropy of (scenes, frames) of states, and its gradients, or those of `mmi`
        with a share of them. A step is taught both its frames."""
        targets = torch.from_numpy(states).view(len(states), -1, STRIDE)
        outputs = self.log_posteriors(log_mel)
        objective = loss = -outputs.gather(2, targets).mean()
        if mmi:
            slopes = torch.from_numpy(mmi.gradient(outputs.detach().numpy(), states))
            objective = CROSS_ENTROPY_SHARE * loss + (slopes * outputs).sum()
        return loss.item(), [own.numpy() for own in torch.autograd.grad(objective, self._learned)]

    def log_posteriors(self, log_mel: Floats) -> Tensor:
        """(scenes, steps, states), from (scenes, frames, bands)."""
        first, second = self._base.convolutions
        x = functional.gelu(self._dense(_spliced(torch.from_numpy(log_mel).to(self._type)), first))
        x = functional.gelu(self._dense(_spliced(x)[:, ::2], second))
        x = x + torch.from_numpy(positions(*x.shape[1:]))
        *factors, hidden, hidden_bias, states, states_bias = (
            own.to(self._type) for own in self._learned
        )
        size = 2 * len(PRODUCTS)
        for block, start in zip(self._base.blocks, range(0, len(factors), size), strict=False):
            x = self._block(x, block, factors[start : start + size])
        x = functional.gelu(_spliced(self._norm(x, self._base.norm)) @ hidden + hidden_bias)
        return (x @ states + states_bias).float().log_softmax(-1)

    def _block(self, x: Tensor, block: Block, factors: list[Tensor]) -> Tensor:
        def product(x: Tensor, name: str) -> Tensor:
            down, up = factors[2 * PRODUCTS.index(name) :][:2]
            rows = x.flatten(0, 1)
            y = self._dense(rows, getattr(block, name)).addmm_(rows @ down, up)
            return y.unflatten(0, x.shape[:2])

        parts = product(self._norm(x, block.attention_norm), "attention_in")
        by_head = parts.unflatten(-1, (3, self._base.heads, -1)).permute(2, 0, 3, 1, 4)
        queries, keys, values = by_head.contiguous()
        attended = (queries * keys.shape[-1] ** -0.5 @ keys.mT).softmax(-1) @ values
        x = x + product(attended.transpose(1, 2).flatten(2), "attention_out")
        hidden = functional.gelu(product(self._norm(x, block.perceptron_norm), "perceptron_in"))
        return x + product(hidden, "perceptron_out")

    def _dense(self, x: Tensor, dense: Dense) -> Tensor:
        weights, bias = self._frozen[id(dense)]
        return functional.linear(x, weights.T, bias)

    def _norm(self, x: Tensor, norm: Norm) -> Tensor:
        gain, bias = _tensor(norm.gain), _tensor(norm.bias)
        return functional.layer_norm(x, x.shape[-1:], gain, bias).to(self._type)


def _spliced(x: Tensor) -> Tensor:
    """Each step between the one before it and the one after."""
    padded = functional.pad(x, (0, 0, 1, 1))
    return torch.cat([padded[:, :-2], x, padded[:, 2:]], -1)


def _tensor(values: Floats) -> Tensor:
    return torch.from_numpy(np.require(values, requirements="W"))
