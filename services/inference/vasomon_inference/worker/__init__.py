"""The inference stage of the pipeline."""

from vasomon_inference.worker.stage import prepare

__all__ = ["prepare"]
