"""What limits a result's key."""


def explain_result(result): ...
