"""``cprframe demo``."""

from pathlib import Path

from cprframe._cli import options
from cprframe._cli.analyze import deliver
from cprframe._cli.terminal import say


def demo(output: options.OutputFolder = Path("cprframe-demo"), seed: options.Seed = 0) -> None:
    """Analyse a simulated resuscitation. It needs no data."""
    import cprframe
    from cprframe.testing import simulate

    simulation = simulate(seed)
    deliver(cprframe.analyze(simulation.case), output, report=True)
    arrest = simulation.truth["arrest"].intervals()
    compressing = simulation.truth["compression_period"].intervals() & arrest
    spans = ", ".join(f"{start:.0f}-{end:.0f} s" for start, end in arrest)
    say(f"The simulator's truth: arrest {spans}, fraction {compressing.total / arrest.total:.1%}")
    say("Next, with a recording of your own: cprframe analyze RECORDING -o DIR")
