"""The errors of the gradient indices again, from full covariance matrices. See docs/gradient-errors.md."""

import numpy as np

HEIGHT_SHARE = 50 / 6821


def alike(labels):
    """A matrix that is true where two labels are the same."""
    labels = np.asarray(labels)
    return labels[:, None] == labels


def mean_within(labels, values):
    """For each value, the mean of those with its label."""
    same = alike(labels)
    return same @ np.asarray(values) / same.sum(axis=1)


def shell_error(vtec, mapping):
    return np.asarray(0.15 + np.abs(vtec) * (mapping**2 - 1) * HEIGHT_SHARE)


def shared(sigma, labels):
    """The covariance of errors that are one and the same within a label, and independent between labels."""
    return np.outer(sigma, sigma) * alike(labels)


def propagated(weights, covariance, floor=0.0):
    return np.sqrt(np.diag(weights @ covariance @ weights.T) + floor**2)


def fitg_errors(near, design, residual):
    """East and north."""
    m, links = near.mapping, len(set(near.arc_id))
    mean_square = mean_within(near.arc_id, m**2)
    vtec = mean_within(near.arc_id, m * near.stec) / mean_square
    scatter = (residual**2).sum() / (m**2).sum() * links / (links - 3)
    own = np.sqrt(np.maximum(near.own_error**2 / mean_square, scatter))
    covariance = shared(m * own, near.arc_id) + shared(m * shell_error(vtec, np.sqrt(mean_square)), near.satellite)
    return propagated(1e3 * np.linalg.pinv(design)[1:], covariance, 1)


def drift(step):
    """What the errors of level and shell add to each step, mTECU."""
    return 1e3 * step.dm * np.hypot(step.whole_error / step.mapping**2, 2 * step.stec * HEIGHT_SHARE)


def track_errors(step, design, residual):
    """Rate, east and north."""
    dt, tracks, satellites = step.dt, step.station + step.satellite, len(set(step.satellite))

    def rate(change):
        return mean_within(tracks, change * dt) / mean_within(tracks, dt**2)

    def mean(values):
        return np.average(values, weights=dt**2)

    rates, count = rate(1e3 * step.dv), len(set(tracks))
    variance = (count * mean(rate(residual) ** 2) + mean((residual / dt) ** 2)) / max(count - 2, 1)
    variance += 0.1**2 + mean((rates - mean(rates)) ** 2) / (3 * max(satellites - 2, 1)) ** 2
    sigmas = dt * np.sqrt(variance), dt * rate(drift(step))
    covariance = sum(shared(sigma, labels) for sigma in sigmas for labels in (tracks, step.satellite)) / 2
    return propagated(np.linalg.pinv(design), covariance, np.array([0, 1, 1]))


def ssts_errors(step):
    """East and north."""
    noise = np.diag(np.where(np.isnan(step.residual), step.slope, step.residual) ** 2)
    weights = np.array([step.east, step.north]) / len(step)
    return propagated(weights, noise + shared(drift(step) / step.length, step.satellite), 0.5)


def dipole_errors(dipoles, points, weights, scatter, floor):
    """Those of sums of the dipoles' differences, with these weights. `scatter` is that of one difference."""
    used, ends = np.unique(np.r_[dipoles.tail, dipoles.head], return_inverse=True)
    incidence = np.zeros((len(dipoles), len(used)))
    incidence[np.tile(np.arange(len(dipoles)), 2), ends] = np.repeat([-1, 1], len(dipoles))
    p = points[used]
    own = np.fmax((p.own_error / p.mapping) ** 2, scatter**2 / 2 * (1 + 2 / max(len(p) - 3, 1)))
    return propagated(
        1e3 * weights @ incidence, np.diag(own) + shared(shell_error(p.vtec, p.mapping), p.satellite), floor
    )
