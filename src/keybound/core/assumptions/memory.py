"""What the hardware and the sifting must do about the detectors' memory, and a warning if the study does not say."""

from collections.abc import Iterator

from keybound.core.devices.memory import dead_rounds
from keybound.core.errors import ResultWarning
from keybound.core.schema.receiver import Receiver, missing_port
from keybound.core.schema.sections import Tables

DETECTOR_MEMORY = "detector-memory"

_ROUNDS = (
    "A round starts when its slot opens. The slot is one unbroken time, so a click between two time bins counts too. "
    "The rounds and pulses sent include the dead ones."
)
_NOT_HIDDEN = (
    "No click that is left uncounted hides or cancels one that counts. So an early side peak does not leave an X "
    "detector dead for the interfering bin."
)


def sentences(study: Tables) -> Iterator[str]:
    receiver = study.receiver
    if receiver is None or receiver.dead_time_rule is None:
        return
    rounds = dead_rounds(receiver.dead_time_s or 0.0, study.channel.clock_hz or 0.0)
    if receiver.dead_time_rule == "hold-off":
        yield (
            "Hold-off: when a round with any click ends, between the slots or in the idle basis too, the hardware "
            f"switches off all detectors. They come back together and fully after {rounds:,} rounds, whichever "
            f"detector or time bin clicked. {_ROUNDS}"
        )
    else:
        yield (
            f"Veto: every click is logged, between the slots too. A round counts only if no detector clicked in the "
            f"{rounds:,} rounds before it. Each detector serves one basis, and is fully back {rounds:,} rounds after "
            'its own click, whatever light it got meanwhile. "disturbed" counts every key click that an X click '
            f"follows, from its slot's end through {rounds:,} more rounds, even past the block's end. The highest "
            f"stated dark-count probability holds for a whole round, with its gap. {_ROUNDS}"
        )
    if missing_port(receiver) is None and not receiver.afterpulse_probability:  # else no proof bounds Z by X from above
        yield _NOT_HIDDEN
    if receiver.afterpulse_probability:
        shared = (
            "one that serves both bases fires regardless of Bob's choice. His switch sends no light to the idle basis"
        )
        yield (
            f"Afterpulses: an avalanche fires its own detector once more with probability at most "
            f"{receiver.afterpulse_probability:g}, whatever the light and whatever came before. A detector has at "
            f"most one avalanche in a round, and {'serves one basis' if receiver.basis_choice == 'passive' else shared}"
            '. "avalanches" counts all those of the detectors that serve X alone: in double and cross clicks, in '
            "discarded or dropped rounds and the idle basis, outside the slots, and before the run for as long as an "
            "afterpulse can lag."
        )


def warnings(study: Tables) -> list[ResultWarning]:
    """Warn if the channel has more memory than the receiver states, with the lines to add."""
    channel, receiver = study.channel, study.receiver or Receiver()
    beyond = {
        key: value
        for key in ("dead_time_s", "afterpulse_probability")
        if (value := getattr(channel, key) or 0) > (getattr(receiver, key) or 0)
    }
    if not beyond:
        return []
    lines = [f"{key} = {value!r}" for key, value in beyond.items()]
    if receiver.dead_time_s is None and "dead_time_s" not in beyond:
        lines.insert(0, "dead_time_s = 1e-5  # your hold-off; it needs channel.clock_hz")
    held = receiver.dead_time_rule is None or "afterpulse_probability" in beyond
    lines += ['dead_time_rule = "hold-off"'] * (held and receiver.dead_time_rule != "hold-off")
    veto = ' Free-running detectors behind a splitter may have the rule "veto" instead.'
    message = (
        f"[channel] has {' and '.join(beyond)} beyond what [receiver] states, so the key does not hold against an "
        f"attack on the detectors' memory.{veto * (held and not channel.afterpulse_probability)} "
        f"{'If every click switches off all detectors together, write' if held else 'Write'}:\n[receiver]\n"
    )
    return [ResultWarning(DETECTOR_MEMORY, message + "\n".join(lines))]
