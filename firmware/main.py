"""Makes `gd`. After a soft reset from mpremote, which skips this file, type `from main import gd`."""

import gatedrive

gd = gatedrive.start()
