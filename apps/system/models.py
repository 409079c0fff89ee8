from django.db import models


class Pruning(models.Model):
    """The time up to which retention has deleted raw traffic. The table has one row.

    What it kept before that time is not looked at again.
    """

    until = models.DateTimeField()

    def __str__(self) -> str:
        return f"pruned until {self.until}"
