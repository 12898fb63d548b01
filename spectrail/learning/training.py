"""This trains a whole model for the ``mlp`` score: its peak weights, and then its confidence."""

from collections.abc import Callable

from spectrail.engine.checks import check_choice, check_count
from spectrail.engine.similarity.learned_weights import KINDS, Model
from spectrail.learning.calibration import train_confidence, training_set
from spectrail.learning.examples import Labelled, library_of
from spectrail.learning.networks import export
from spectrail.learning.weighting import Trained, train_weighting


def train_model(
    examples: Labelled, kind: str, steps: int, seed: int, progress: Callable[[], object] | None = None
) -> Trained:
    check_choice("kind", kind, KINDS)
    check_count("steps", steps)
    check_count("seed", seed, 0)
    trained = train_weighting(examples, kind, steps, seed, progress)
    return trained._replace(model=with_confidence(trained.model, examples, seed))


def with_confidence(model: Model, examples: Labelled, seed: int) -> Model:
    """Give a model a confidence network of its own, if there are enough compounds to calibrate on."""
    with library_of(examples, model) as library:
        confidence = train_confidence(training_set(examples, library, "mlp", seed), seed)
    return model if confidence is None else Model.of(model.arrays | export(confidence).arrays("confidence"))
