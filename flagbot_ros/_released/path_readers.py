"""Steps of reading and fitting a path that were offered alone."""

from flagbot_ros.paths.coordinates import WrittenPoint
from flagbot_ros.paths.curves import clean_curve
from flagbot_ros.paths.documents import document_and_remarks
from flagbot_ros.paths.polylines import resample
from flagbot_ros.paths.tables import table_and_remarks
from flagbot_ros.units import Array


def read_document(text: str) -> list[WrittenPoint]:
    return document_and_remarks(text)[0]


def read_table(text: str) -> list[WrittenPoint]:
    return table_and_remarks(text)[0]


def smoothed_curve(points: Array, spacing: float) -> Array:
    """Return points along an ordered curve, evenly and at most `spacing` apart, less its noise."""
    return resample(clean_curve(points), spacing)
