"""The released import path of `gatebench.build.files`."""

from ..build.files import *  # noqa: F403
