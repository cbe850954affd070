"""Prices that are known in closed form."""

import numpy as np
from scipy.special import ndtr


def black_put(forward, strike, variance):
    """Not discounted."""
    deviation = np.sqrt(variance)
    upper = np.log(forward / strike) / deviation + deviation / 2
    return strike * ndtr(deviation - upper) - forward * ndtr(-upper)


def forward_variance(years, volatility, speed, rate_volatility, correlation):
    """Of a stock's forward price under Hull-White (Merton, 1973)."""
    duration = (1 - np.exp(-speed * years)) / speed
    squared = (years - duration - speed * duration**2 / 2) / speed**2
    crossed = 2 * correlation * volatility * rate_volatility * (years - duration) / speed
    return volatility**2 * years + crossed + rate_volatility**2 * squared
