"""Operations for migrations."""

from collections.abc import Sequence

from django.db.migrations import SeparateDatabaseAndState
from django.db.migrations.operations.base import Operation
from django.db.migrations.state import ProjectState


class TextsOnly(SeparateDatabaseAndState):
    """A group of changes to fields' labels and help texts, which need no SQL.

    Django would build all related models again after each change, which slows a first start.
    """

    def __init__(self, state_operations: Sequence[Operation]) -> None:
        super().__init__(state_operations=state_operations)

    def state_forwards(self, app_label: str, state: ProjectState) -> None:
        vars(state).pop("apps", None)  # Django builds them once more when it next needs them
        super().state_forwards(app_label, state)
