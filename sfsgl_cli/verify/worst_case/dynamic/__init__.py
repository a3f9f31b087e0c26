"""One worst case over all waveforms. `docs/method.md` has the mathematics.

A `survey` of the network picks `shifts`. With them, an `expansion` writes a probe's response to the loads as a few
terms times known functions of time, the `basis`. `steps` cut time up, and the `instant` or the `windowed` problem gives
two bounds on those steps. `refining` asks its `frame` for finer ones, and `batches` spreads the `solver`'s work.
"""
