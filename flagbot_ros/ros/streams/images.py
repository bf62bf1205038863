"""Pictures as sensor_msgs Image and CompressedImage carry them."""

from array import array

import cv2
import numpy as np
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as RawImage

from flagbot_ros.errors import InputError
from flagbot_ros.hardware.cameras.blobs import Image
from flagbot_ros.ros import topics

COMPRESSED = "/compressed"  # ends the name of a CompressedImage's topic, as in image_transport

# Bytes to a pixel, and the conversion. OpenCV names a Bayer pattern by its second row.
_ENCODINGS = {
    "bgr8": (3, None),
    "rgb8": (3, cv2.COLOR_RGB2BGR),
    "bgra8": (4, cv2.COLOR_BGRA2BGR),
    "rgba8": (4, cv2.COLOR_RGBA2BGR),
    "yuv422": (2, cv2.COLOR_YUV2BGR_UYVY),
    "uyvy": (2, cv2.COLOR_YUV2BGR_UYVY),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2BGR_YUY2),
    "yuyv": (2, cv2.COLOR_YUV2BGR_YUY2),
    "bayer_rggb8": (1, cv2.COLOR_BayerBG2BGR),
    "bayer_bggr8": (1, cv2.COLOR_BayerRG2BGR),
    "bayer_gbrg8": (1, cv2.COLOR_BayerGR2BGR),
    "bayer_grbg8": (1, cv2.COLOR_BayerGB2BGR),
}


def default_topic(camera: str) -> str:
    return f"cameras/{camera}/image_raw{COMPRESSED}"


def image_of(message: RawImage | CompressedImage) -> Image | None:
    """Return None for a damaged picture; an encoding without colour raises InputError."""
    data = np.frombuffer(message.data, np.uint8)
    if isinstance(message, CompressedImage):
        return cv2.imdecode(data, cv2.IMREAD_COLOR) if len(data) else None
    if message.encoding not in _ENCODINGS:
        raise InputError(
            f"pictures come encoded as {message.encoding!r}; set the camera's driver to one of "
            f"{', '.join(_ENCODINGS)}"
        )
    depth, conversion = _ENCODINGS[message.encoding]
    height, width, step = message.height, message.width, message.step
    if not (0 < height * width * depth <= height * step == len(data)) or (depth == 2 and width % 2):
        return None
    image = data.reshape(height, step)[:, : width * depth].reshape(height, width, depth)
    return image if conversion is None else cv2.cvtColor(image, conversion)


def compressed_message(time: float, image: Image) -> CompressedImage:
    data = array("B", cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, 90))[1].tobytes())
    return CompressedImage(header=topics.header(time), format="jpeg", data=data)
