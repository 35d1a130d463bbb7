"""A first-order Sugeno system: Gaussian memberships, product rules and linear consequents."""

import numpy as np

from bci_rt.extend.stage import FloatArray, Shape, checked


def rule_shares(features: FloatArray, centres: FloatArray, widths: FloatArray) -> FloatArray:
    """Normalised firing strengths `(n, n_rules)`. The memberships are `(n_rules, n_features)`."""
    logs = -0.5 * np.square((features[:, np.newaxis] - centres) / widths).sum(axis=2)
    strengths: FloatArray = np.exp(logs - logs.max(axis=1, keepdims=True))
    strengths /= strengths.sum(axis=1, keepdims=True)
    return strengths


class Sugeno:
    """One output. `consequents` are `(n_rules, n_features + 1)`, with the constant last."""

    def __init__(
        self, input_shape: Shape, centres: FloatArray, widths: FloatArray, consequents: FloatArray
    ) -> None:
        (n_features,) = input_shape
        self._centres = checked(centres, "centres", None, n_features)
        self._widths = checked(widths, "widths", len(centres), n_features)
        self._consequents = checked(consequents, "consequents", len(centres), n_features + 1)
        if self._widths.min() <= 0:
            raise ValueError("a membership has no width")
        self.shape: Shape = (1,)

    def process(self, features: FloatArray) -> FloatArray:
        shares = rule_shares(features[np.newaxis], self._centres, self._widths)
        return shares @ (self._consequents[:, :-1] @ features + self._consequents[:, -1])
