"""Fits the methods to paired beats. Only `fit_eif` needs SciPy."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.transfer import classic
from vasomon_inference.aortic.transfer.parameters import (
    DEFAULT_METHOD,
    METHODS,
    Parameters,
    StoredAdaptation,
    eif_is_sane,
    method_of,
)
from vasomon_inference.aortic.transfer.scoring import Pair, Score, score
from vasomon_inference.aortic.transfer.spectral import (
    FREE_KNOTS,
    KNOTS_HZ,
    SHAPE_SIZE,
    ComplexArray,
    Harmonics,
)

Fit = Callable[[Sequence[Pair]], Parameters]

_MOST_FOLDS = 5
# Ridge penalties, in mmHg² for each beat. They keep the gains small at frequencies where the beats have
# almost no power.
_GTF_RIDGE = 1e-3
_ADAPTATION_RIDGE = 0.03
# Real beats vary in ways that simulated ones do not. Without this floor, whitening would magnify those
# variations.
_SHAPE_FLOOR = 0.03
_REACH_MARGIN = 1.25
_MOST_EIF_BEATS = 200


def fit_shipped(pairs: Sequence[Pair]) -> Parameters:
    """Fit the GTF and its adaptation. EIF keeps the thesis' values, because its CVD limits depend on them."""
    gains = fit_gtf(pairs)
    adaptation = _fit_adaptation(pairs, gains)
    return Parameters("vasomon-aortic-1", DEFAULT_METHOD, classic.THESIS_EIF, _parts(gains), {}, adaptation)


def fit_site(pairs: Sequence[Pair]) -> Parameters:
    return Parameters("vasomon-aortic-1", "gtf", fit_eif(pairs), _parts(fit_gtf(pairs)), {})


def with_errors(parameters: Parameters, scores: dict[str, Score]) -> Parameters:
    """The parameters with these errors recorded, and with the best method as the default."""
    best = min(METHODS, key=lambda name: scores[name].shifted_rmse_mmhg + scores[name].systolic_mae_mmhg)
    return replace(parameters, default=best, errors={name: scores[name].errors for name in METHODS})


def held_out(pairs: Sequence[Pair], fit: Fit, names: Sequence[str], place: str) -> dict[str, Score]:
    """Cross-validate the methods: each beat is estimated by a fit that saw no beat of its group."""
    folds = np.unique([pair.group for pair in pairs], return_inverse=True)[1] % _MOST_FOLDS
    fits = {
        fold: fit([pair for pair, other in zip(pairs, folds, strict=True) if other != fold])
        for fold in set(folds)
    }
    scores = {}
    for name in names:
        runs = {fold: method_of(parameters, name) for fold, parameters in fits.items()}
        beats = [runs[fold](pair.peripheral, pair.fs, place) for pair, fold in zip(pairs, folds, strict=True)]
        scores[name] = score(pairs, beats)
    return scores


def fit_gtf(pairs: Sequence[Pair]) -> ComplexArray:
    """Fit the gains by least squares. A mean of ratios would be dominated by harmonics that are near zero."""
    design, wanted = (np.concatenate(part) for part in zip(*map(_equations, pairs), strict=True))
    normal = design.conj().T @ design + _GTF_RIDGE * len(pairs) * np.eye(FREE_KNOTS)
    return np.asarray(np.linalg.solve(normal, design.conj().T @ wanted), dtype=np.complex128)


def fit_eif(pairs: Sequence[Pair]) -> classic.EifValues:
    """Nelder-Mead from the thesis' values, on their logarithms so that they stay positive."""
    from scipy.optimize import minimize

    start = np.array(classic.THESIS_EIF)
    some = pairs[:: 1 + len(pairs) // _MOST_EIF_BEATS]
    times_s = np.concatenate([np.arange(len(pair.aortic)) / pair.fs for pair in some])
    peripheral = np.concatenate([pair.peripheral for pair in some])
    aortic = np.concatenate([pair.aortic for pair in some])

    def values(logs: FloatArray) -> classic.EifValues:
        series, inductance, compliance, load = (start * np.exp(np.clip(logs, -8, 8))).tolist()
        return series, inductance, compliance, load

    def cost(logs: FloatArray) -> float:
        if not eif_is_sane(values(logs)):
            return np.inf
        return float(np.mean((peripheral / classic.eif_gain(times_s, values(logs)) - aortic) ** 2))

    simplex = np.vstack([np.zeros(4), 0.05 * np.eye(4)])
    best = minimize(cost, simplex[0], method="Nelder-Mead", tol=1e-3, options={"initial_simplex": simplex})
    return values(best.x)


def _fit_adaptation(pairs: Sequence[Pair], gains: ComplexArray) -> StoredAdaptation:
    shapes = np.array([Harmonics(pair.peripheral, pair.fs).shape() for pair in pairs])
    centre = shapes.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(shapes.T))
    whitening = axes / np.sqrt(variances + _SHAPE_FLOOR**2)
    positions = (shapes - centre) @ whitening
    size = FREE_KNOTS * (SHAPE_SIZE + 1)
    normal = _ADAPTATION_RIDGE * len(pairs) * np.eye(size, dtype=complex)
    moment = np.zeros(size, dtype=complex)
    for pair, position in zip(pairs, positions, strict=True):
        design, wanted = _equations(pair)
        wide = (design[:, :, None] * np.append(1.0, position)).reshape(len(design), size)
        normal += wide.conj().T @ wide
        moment += wide.conj().T @ (wanted - design @ gains)
    slopes = np.linalg.solve(normal, moment).reshape(FREE_KNOTS, -1)
    reach = round(_REACH_MARGIN * float(np.linalg.norm(positions, axis=1).max()), 3)
    rows = [_parts(row) for row in slopes]
    return StoredAdaptation(centre.round(5).tolist(), whitening.round(5).tolist(), rows, reach)


def _equations(pair: Pair) -> tuple[ComplexArray, ComplexArray]:
    """The least-squares equations of one pair, with a row for each harmonic.

    The first array holds what each free knot contributes to the harmonic, and the second the sum that is
    wanted.
    """
    source = Harmonics(pair.peripheral, pair.fs)
    amplitudes = source.amplitudes[1:]
    target = np.fft.rfft(pair.aortic - source.ramp)[1 : len(amplitudes) + 1] / len(pair.aortic)
    away = np.interp(source.frequencies_hz[1:], KNOTS_HZ, np.arange(len(KNOTS_HZ)))[:, None]
    shares = np.maximum(0.0, 1 - np.abs(away - np.arange(len(KNOTS_HZ))))
    return amplitudes[:, None] * shares[:, 1:-1], target - amplitudes * shares[:, 0]


def _parts(gains: ComplexArray) -> list[tuple[float, float]]:
    return [(round(gain.real, 5), round(gain.imag, 5)) for gain in gains.tolist()]
