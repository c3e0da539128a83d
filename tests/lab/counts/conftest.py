import pytest

from keybound.core.errors import InputError
from keybound.core.schema.data import Data
from keybound.core.statistics.counts import Vocabulary
from keybound.core.study.model import Study
from keybound.core.study.setup import parse
from keybound.lab.counts import read_counts

DECOYS = {"intensities": {"signal": 0.5, "decoy": 0.1}}
DESIGN = {"rounds": 2e9, "intensity_probabilities": {"signal": 0.7, "decoy": 0.3}}
SPLITTER = {"basis_choice": "passive", "key_basis": 0.5, "dark_count_probability": 1e-6}
STUDIES = {
    "bb84": {"protocol": "bb84"},
    "decoy": {"protocol": "bb84", "source": {"intensities": {"signal": 0.5, "decoy": 0.1, "vacuum": 0}}},
    "run": {"protocol": "bb84", "source": DECOYS, "finite": DESIGN},
    "passive": {"protocol": "bb84", "receiver": SPLITTER},
    "pure-run": {"protocol": "bb84", "schedule": {"rounds": 1e6}},
    "mdi": {"protocol": "mdi", "source": {"intensities": {"signal": 0.141, "mu": 0.188, "nu": 0.036, "vacuum": 0}}},
    "coherent-mdi": {"protocol": "coherent-mdi", "source": {"intensity": 0.02}},
    "twin-field": {"protocol": "twin-field", "source": {"intensity": 0.02, "intensities": {"weak": 0.1, "vacuum": 0}}},
}


class Lab:
    """Reads text or bytes as a count file. A study is a key of STUDIES, or a tuple of state names."""

    def __init__(self, folder):
        self.folder = folder
        self.studies = {name: parse(Study(**tables)).vocabulary for name, tables in STUDIES.items()}

    def names(self, study):
        if isinstance(study, tuple):
            return Vocabulary((study,), ((),), ("detected_0", "detected_1"), test_pulses=False)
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
