"""Tutorial: a new standby system in a few lines, by extending the built-in `duplex`.

In the variant the switch to the spare can fail, and a repair can fail its test and be done again.
Writes new-variant.svg and new-variant.png to the current folder.
"""

import smp

# 1. Say only what differs. The same sections in a YAML file, after `extends: duplex`, make the same model.
variant = smp.build(
    extends="duplex",
    name="Warm pair with an imperfect switch and rework",
    parameters={"c": 0.95, "q": 0.1},
    clocks={"reset": "uniform(0.2, 0.6)"},
    states={"stuck": "the spare waits to be switched in by hand"},
    transitions={
        # An arrow that the base has is merged with it: this one gets a new rate, and keeps its event.
        "both -> one": {"rate": "(c + K)*lambda"},
        "both -> stuck": {"rate": "(1 - c)*lambda", "event": "visit"},
        "stuck -> one": {"clock": "reset"},
        # A repair now ends in one of two ways. An arrow back to its own state begins it again.
        "one -> both": {"probability": "1 - q"},
        "one -> one": {"clock": "repair", "probability": "q"},
        "none -> one": {"probability": "1 - q"},
        "none -> none": {"clock": "repair", "probability": "q"},
    },
    down=["none", "stuck"],
)

# 2. Look at it, and check it against a case that you know: with c = 1 and q = 0 it is the base again.
smp.draw(variant).save("new-variant.svg")
base, perfect = smp.solve("duplex"), smp.solve(variant.set(c=1, q=0))
print(f"Base: MTSF {base.mtsf:.6f}. Variant at c = 1, q = 0: {perfect.mtsf:.6f}.\n")

# 3. Ask it anything that a built-in model can be asked. The groups and the profit came with the base.
print(smp.solve(variant), smp.bounds(variant, clock="repair", mean=2, sd=1), sep="\n\n")
needed = smp.root(variant, {"c": (0.5, 1)}, measure="mtsf", equals=45)
print(f"\nFor an MTSF of 45, the switch must work with a chance of {needed.at['c']:.4f}.")

# 4. See how much each fault costs.
smp.plot(smp.sweep(variant, {"c": "0.8:1:21", "q": [0, 0.1, 0.3]}, measures="mtsf")).figure.savefig("new-variant.png")
print("\nWrote new-variant.svg and new-variant.png")
