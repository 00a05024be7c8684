"""The released import path of `gatebench.build.linker`."""

from ..build.linker import *  # noqa: F403
