"""The released import path of `gatebench.build.bootsel`."""

from ..build.bootsel import *  # noqa: F403
