"""What reading one count file has to tell its owner, short of refusing it."""

from dataclasses import dataclass, field

from keybound.core.errors import InputError, ResultWarning

COLUMN_UNREAD = "column-not-read"
COLUMN_GUESSED = "column-guessed"


@dataclass
class Remarks:
    blocks: int = 1  # the most rows that were added up for one setting
    warnings: list[ResultWarning] = field(default_factory=list)

    def warn(self, code: str, complaint: InputError) -> None:
        """Keep a complaint, which names its row and column, as a warning."""
        if (warning := ResultWarning(code, str(complaint))) not in self.warnings:
            self.warnings.append(warning)
