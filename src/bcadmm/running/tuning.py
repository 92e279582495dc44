"""The tuned constants of a run's records."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RunTuning:
    max_sample_gap: int = 2000
    """The most work between two rows of the history, so that a long run is still tested often."""
    far_from_origin: float = 100.0
    """A scene that lies so many of its sizes away is solved near the origin. Nearer ones lose under three digits."""

    max_pending: int = 512
    """The most iterates that the recorded path holds back, in the hope of replacing them by one straight step."""
    max_pending_bytes: int = 64_000_000
    """The memory that those iterates may take."""
    max_stride: float = 8.0
    """A frame is kept when a point has moved so many of the problem's lengths, so that an animation is smooth."""
    path_keep: float = 0.2
    """The share of each gap that a straight step between two frames must retain."""

    frames_in_memory: int = 32_000_000
    """The bytes beyond which a sequence of frames moves to a temporary file."""
    stretch_bytes: int = 8_000_000
    """The bytes of such a file that are read at a time."""


RUN = RunTuning()
