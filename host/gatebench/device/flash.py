"""The released import path of `gatebench.build.flash`."""

from ..build.flash import *  # noqa: F403
