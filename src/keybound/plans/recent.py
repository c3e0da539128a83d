"""A set that forgets its oldest members, so that an endless stream needs constant memory."""

from collections import deque
from collections.abc import Hashable


class Recent:
    def __init__(self, most: int | None) -> None:
        self._most, self._members, self._order = most, set[Hashable](), deque[Hashable]()

    def __contains__(self, member: Hashable) -> bool:
        return member in self._members

    def add(self, member: Hashable) -> bool:
        """Add a member, and return whether it was there already."""
        if member in self._members:
            return True
        self._members.add(member)
        self._order.append(member)
        if self._most is not None and len(self._order) > self._most:
            self._members.remove(self._order.popleft())
        return False
