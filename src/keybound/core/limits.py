"""Sizes past which input is refused at once. Certificates come from strangers, and obey the same limits."""

MEGABYTE = 1_000_000

STATES = 32
DIMENSION = 64  # amplitudes of a ket, or modes of a coherent state
INTENSITIES = 40
PHOTONS_PER_PULSE = 100.0
PHOTON_CUTOFF = 30
SETTINGS = 20_000  # pairs of them, for a relay
COMPONENTS = 50_000
SECTOR_DIMENSION = 64
MATRIX_ENTRIES = 30_000_000  # Σ (sector dimension, doubled if complex)⁴, which the solver's memory follows
FADING_CASES = 20_000  # pulses of a source, times the transmittances that stand for a loss profile
PULSES = 10**20
CORRELATION_LENGTH = 100

KEY_PARTS = 16  # of a dotted key in TOML
STUDY_BYTES = 1 * MEGABYTE
COUNT_FILE_BYTES = 32 * MEGABYTE
LOG_BYTES = 8 * COUNT_FILE_BYTES  # and so many times the rows and cells, unless it is a workbook
CERTIFICATE_BYTES = 32 * MEGABYTE

COUNT_FILE_ROWS = 500_000
COUNT_FILE_COLUMNS = 16_384  # as many as a sheet has
COUNT_FILE_CELLS = 5_000_000  # in a sheet, the whole rectangle from A1 to the last filled row and column
NAMED_COLUMNS = 400  # in data.columns, and in data.ignore_columns
LABELS = 20  # a file's spellings of one name
COUNT_FILE_NUMBERS = 2_500_000  # that are read from a wide log or from click patterns
TITLE_ROWS = 200  # filled rows among which the header is looked for
WORKBOOK_BYTES = 100 * MEGABYTE  # unpacked
WORKBOOK_PARTS = 10_000

SWEEP_POINTS = 1_000_000
SWEEP_TABLE_BYTES = 500 * MEGABYTE
JOBS = 4096
