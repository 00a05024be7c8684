"""The released import path of `gatebench.build.firmware`."""

from ..build.firmware import *  # noqa: F403
