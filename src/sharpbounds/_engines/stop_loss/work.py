"""A budget of work, in units that each take about a nanosecond."""


class Stopped(Exception):
    """The budget is spent, or the linear algebra has failed. What was found before still holds."""


class Work:
    def __init__(self, units: float) -> None:
        self.left = units

    def charge(self, units: float) -> None:
        self.left -= units
        if self.left < 0:
            raise Stopped
