"""The entry point for serving: the model's elements and the decay time, from one aortic beat."""

from functools import cache
from pathlib import Path

from numpy.typing import ArrayLike

from vasomon.errors import UserError
from vasomon_inference.aortic.circulation import cnn
from vasomon_inference.aortic.circulation.beat import checked_beat
from vasomon_inference.aortic.circulation.cnn import Cnn, Parameters
from vasomon_inference.aortic.circulation.decay import Decay, fit_decay
from vasomon_inference.aortic.circulation.weights import SHIPPED, read_weights


class Circulation:
    """Both methods take one beat in mmHg, from foot to foot, and raise ValueError for any other input."""

    def __init__(self, network: Cnn) -> None:
        self._cnn = network
        self.version = network.version

    def parameters(self, aortic_beat: ArrayLike, fs: float) -> Parameters:
        return self._cnn.parameters(checked_beat(aortic_beat, fs))

    def decay(self, aortic_beat: ArrayLike, fs: float) -> Decay | str:
        """The decay time, or the reason why this beat does not show it."""
        return fit_decay(checked_beat(aortic_beat, fs))


def load_circulation(weights_dir: Path | None = None) -> Circulation:
    """Load the CNN that `vasomon train cnn` wrote to `weights_dir`, or else the shipped one."""
    path = (weights_dir or SHIPPED) / cnn.FILE_NAME
    if not path.is_file():
        raise UserError(f"There is no file {path}. Name the folder that `vasomon train cnn` wrote to.")
    return Circulation(Cnn(read_weights(path, cnn.SHAPES)))


_shipped = cache(load_circulation)


def estimate_circulation(aortic_beat: ArrayLike, fs: float) -> dict[str, float]:
    """`decay_time_s` and the 16 elements of `PARAMETER_UNITS`, from one aortic beat, foot to foot, in mmHg.

    Raises ValueError, naming the cause, for a bad beat or one that shows no decay time.
    """
    decay = _shipped().decay(aortic_beat, fs)
    if isinstance(decay, str):
        raise ValueError(decay)
    return {"decay_time_s": decay.value_s, **_shipped().parameters(aortic_beat, fs).values}
