import pytest

from keybound.errors import InputError
from keybound.statistics.counts import Vocabulary, vocabulary
from keybound.statistics.lab import read_counts
from keybound.study.model import Data, Study

STUDIES = {
    "bb84": {"protocol": "bb84"},
    "decoy": {"protocol": "bb84", "source": {"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}}},
    "mdi": {"protocol": "mdi", "source": {"intensities": {"signal": 0.141, "mu": 0.188, "nu": 0.036, "vacuum": 0}}},
    "coherent-mdi": {"protocol": "coherent-mdi", "source": {"intensity": 0.02}},
    "twin-field": {"protocol": "twin-field", "source": {"intensity": 0.02, "intensities": {"weak": 0.1, "vacuum": 0}}},
}


class Lab:
    """Reads text or bytes as a count file. A study is a key of STUDIES, or a tuple of state names."""

    def __init__(self, folder):
        self.folder = folder
        self.studies = {name: vocabulary(Study(**tables)) for name, tables in STUDIES.items()}

    def names(self, study):
        if isinstance(study, tuple):
            return Vocabulary((study,), ((),), ("detected_0", "detected_1"), twin_field=False)
        return self.studies[study]

    def table(self, content, study="bb84", name="counts.csv", **options):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_counts(Data(file=path, **options), self.names(study))

    def read(self, *arguments, **options):
        rows = self.table(*arguments, **options).rows
        return [(row.states, row.intensities, row.basis, row.sent, row.values) for row in rows]

    def values(self, *arguments, **options):
        return [(row.sent, *row.values) for row in self.table(*arguments, **options).rows]

    def refusal(self, *arguments, **options):
        with pytest.raises(InputError) as caught:
            self.table(*arguments, **options)
        return str(caught.value)


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"))
