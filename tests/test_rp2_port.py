"""The RP2040 port, under the harsher reading of each point on which the chip's manuals leave doubt."""

PORT = "gd.bridge.port"


def test_a_retained_word_outlives_every_reset_but_a_loss_of_power(bench):
    word = 2**30 - 1
    assert bench.eval(f"{PORT}.retained()") == 0
    bench.exec(f"port = {PORT}; port.retain({word}); sim.soft_reset(False)")
    assert bench.eval("port.retained()") == word
    bench.exec("import machine\ntry:\n    machine.reset()\nexcept BaseException:\n    sim._chip.reset()")
    assert bench.eval("port.retained()") == word
    bench.exec("sim._chip.reset()")
    assert bench.eval("port.retained()") == 0
