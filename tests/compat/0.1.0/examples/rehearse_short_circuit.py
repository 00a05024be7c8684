"""Short a switch on an emulated bench, and recover. It needs no hardware."""

import queue

import gatebench

with gatebench.emulate("pico-ucc21756") as gd:
    faults: queue.Queue[gatebench.Fault] = queue.Queue()
    gd.on_fault(faults.put)
    gd.arm()
    gd.pwm(freq_hz=50_000, duty=0.4)

    gd.sim.desat("a_hi")
    fault = faults.get(timeout=30)
    print(f"Tripped on {fault['cause']} while {fault['state']}.")
    try:
        gd.pwm()
    except gatebench.Refused as refusal:
        print("Refused:", refusal)

    gd.sim.desat("a_hi", shorted=False)
    print("After the reset:", gd.reset())
