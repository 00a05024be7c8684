"""What `gd.help()` prints."""

HELP = """\
gd.arm()          enable the drivers, with every gate off
gd.pwm(freq_hz=, duty=, deadtime_ns=, phase_deg=, ramp_ms=)
                  start or change PWM; omitted arguments keep their value
gd.adjust(duty=, ...)
                  change a running PWM or sine, and never start one
gd.sine(fundamental_hz=, index=, freq_hz=, modulation=)
gd.burst(count=, freq_hz=, duty=)
gd.pulse(width_ns=, gate=)
gd.double_pulse(first_ns=, gap_ns=, second_ns=, gate=)
                  or, for first_ns: current_amps=, bus_volts=, inductance_uh=
gd.short_circuit(width_ns=, gate=)
gd.stop()         turn every gate off (duty=0 would hold the low side on)
with gd: ...      stop on the way out, even after an error
gd.disarm()       stop, and disable the drivers
gd.reset()        clear a fault; never restarts switching
gd.status()       the state, the achieved waveform and the active fault
gd.read()         each sensor's value and error bounds, or why it has none
gd.faults()       the fault log, oldest first
gd.blackbox()     each sensor's values up to the last fault
gd.selftest()     check the wiring, with no switch turned on
gd.on_fault(f)    call f(fault) after each trip
gd.calibrate(sensor, value, second=False)
                  say what a sensor should read now; None forgets
gd.keepalive()    renew the lease, if the board file asks for one"""
