"""The bench for a driver that is only two plain channels. Each family says what its inputs mean."""

from ..rig import Rig
from .channel import Channel


class PlainBench(Rig):
    def build(self) -> None:
        names = tuple(self.nominal_volts)
        self._channels = {
            name: Channel(self.kernel, self.spec["figures"], net, names) for name, net in self.outputs.items()
        }
        for supply in names:
            self.supplies[supply] = {
                name: channel.supplies[supply].set for name, channel in self._channels.items()
            }
        self.watch(self.spec["controller_outputs"], self.update)

    def update(self) -> None:
        for name, channel in self._channels.items():
            high, enabled = self.inputs(name)
            channel.input.feed(high)
            channel.enable.feed(enabled)

    def inputs(self, switch: str) -> "tuple[bool, bool]":
        """Return whether the input of that switch's channel is high, and whether the channel is enabled."""
        raise NotImplementedError
