"""The tables of the history store. docs/reference/store.md describes them for users.

Rows are only ever added, and every later release must open what an earlier one wrote. So a table
never changes: a later format adds others, in the transaction of the first run that stores
something. Days are text, as in 2018-12-28. SQLite keeps the SQL comments, and ``.schema`` shows
them.

A *forecast version* is one day's forecast for one horizon, or a revision of it. The store calls it
an ``edition``. A *case* is a model, a side and a level. A *series* is a case and a period, followed
from day to day.
"""

APPLICATION_ID = int.from_bytes(b"gVaR")

FIGURES = [
    *("mu", "sigma", "VaR", "CVaR", "value", "gross", "VaR_amount", "CVaR_amount"),
    *("component_VaR", "component_CVaR", "diversification_VaR", "diversification_CVaR"),
    *("VaR_error", "CVaR_error"),
]
SENSITIVITIES = ["exposure", "delta", "vega", "dv01"]
PERIOD = ["horizon", "cumulative"]
CASE = ["model", "side", "level"]
SERIES = CASE + PERIOD
#: The columns that identify a row within a forecast version.
ROW_KEY = ["position", *CASE]

_FORMAT_1 = (
    """CREATE TABLE portfolios (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    source TEXT  -- the config's full path, where that stands in for a name
)""",
    """CREATE TABLE documents (  -- JSON texts, each kept once
    id INTEGER PRIMARY KEY,
    sha256 TEXT NOT NULL UNIQUE,
    json TEXT NOT NULL
)""",
    """CREATE TABLE runs (  -- each run that added something
    id INTEGER PRIMARY KEY,
    portfolio INTEGER NOT NULL REFERENCES portfolios,
    as_of TEXT NOT NULL,
    issued_at TEXT NOT NULL,  -- UTC
    version TEXT NOT NULL,  -- of garchvar
    config INTEGER NOT NULL REFERENCES documents,
    checksums INTEGER NOT NULL REFERENCES documents,  -- SHA-256 of each file read
    warnings INTEGER NOT NULL REFERENCES documents,
    market_checksum TEXT NOT NULL  -- of all the data up to as_of
)""",
    """CREATE TABLE editions (  -- a day's forecast for one horizon, or a revision of it
    id INTEGER PRIMARY KEY,
    portfolio INTEGER NOT NULL REFERENCES portfolios,
    as_of TEXT NOT NULL,
    revision INTEGER NOT NULL,  -- numbers the day's editions from 1, whatever their series
    run INTEGER NOT NULL REFERENCES runs,
    origin TEXT NOT NULL,  -- issued, or filled in by the run of a later day
    late INTEGER NOT NULL,  -- 1 if a later day of its series had been stored before it
    reason TEXT NOT NULL,  -- what a revision changed
    horizon INTEGER NOT NULL,
    cumulative INTEGER NOT NULL,
    settings INTEGER NOT NULL REFERENCES documents,
    positions INTEGER NOT NULL REFERENCES documents,  -- as the user gave them
    holdings INTEGER NOT NULL REFERENCES documents,  -- as valued on the day
    data_checksum TEXT NOT NULL,  -- of the data that it needs, up to as_of
    UNIQUE (portfolio, as_of, revision)
)""",
    """CREATE TABLE forecasts (  -- the rows of forecast.csv
    edition INTEGER NOT NULL REFERENCES editions,
    position TEXT NOT NULL,
    model TEXT NOT NULL,
    side TEXT NOT NULL,
    level REAL NOT NULL,
    line INTEGER NOT NULL,  -- the order in which they were issued
    asset TEXT NOT NULL,
    mu REAL,
    sigma REAL,
    VaR REAL,
    CVaR REAL,
    value REAL,
    gross REAL,
    VaR_amount REAL,
    CVaR_amount REAL,
    component_VaR REAL,
    component_CVaR REAL,
    diversification_VaR REAL,
    diversification_CVaR REAL,
    VaR_error REAL,
    CVaR_error REAL,
    status TEXT NOT NULL,
    PRIMARY KEY (edition, position, model, side, level)
) WITHOUT ROWID""",
    """CREATE TABLE fits (
    edition INTEGER NOT NULL REFERENCES editions,
    asset TEXT NOT NULL,
    model TEXT NOT NULL,
    status TEXT NOT NULL,
    loglikelihood REAL,
    observations INTEGER,
    parameters TEXT NOT NULL,  -- JSON
    PRIMARY KEY (edition, asset, model)
) WITHOUT ROWID""",
    """CREATE TABLE outcomes (  -- what the holdings then made; the last run's row holds
    edition INTEGER NOT NULL REFERENCES editions,
    position TEXT NOT NULL,
    run INTEGER NOT NULL REFERENCES runs,
    date TEXT NOT NULL,
    end_date TEXT NOT NULL,
    realized REAL,
    realized_amount REAL,
    stale INTEGER NOT NULL,  -- 1 if a missing price counted as unchanged
    PRIMARY KEY (edition, position, run)
) WITHOUT ROWID""",
)

# A reader of format 1 would count void days, and score other instruments as shares.
_FORMAT_2 = (
    """CREATE TABLE voids (  -- editions left out of the tests
    edition INTEGER PRIMARY KEY REFERENCES editions,
    why TEXT NOT NULL,
    voided_at TEXT NOT NULL  -- UTC
)""",
    """CREATE TABLE sensitivities (  -- of each position, whatever the model
    edition INTEGER NOT NULL REFERENCES editions,
    position TEXT NOT NULL,
    type TEXT NOT NULL,
    exposure REAL,
    delta REAL,
    vega REAL,
    dv01 REAL,
    PRIMARY KEY (edition, position)
) WITHOUT ROWID""",
)

#: The tables that each format added.
TABLES = (_FORMAT_1, _FORMAT_2)
FORMAT_VERSION = len(TABLES)

#: Every release that reads format 2 can ignore these tables, so they make no new format. A store
#: lacks them, and a run or an edition lacks its rows, if a release before 0.3.0 wrote it.
OPTIONAL_TABLES = {
    "warning_keys": """CREATE TABLE warning_keys (  -- tells new warnings from old
    run INTEGER PRIMARY KEY REFERENCES runs,
    keys INTEGER NOT NULL REFERENCES documents
)""",
    "attachments": """CREATE TABLE attachments (  -- the day's other tables; the last run's hold
    edition INTEGER NOT NULL REFERENCES editions,
    name TEXT NOT NULL,  -- classes, limits, stress or book
    run INTEGER NOT NULL REFERENCES runs,
    document INTEGER NOT NULL REFERENCES documents,  -- a list for each column
    PRIMARY KEY (edition, name, run)
) WITHOUT ROWID""",
}

#: The columns that are kept of a day's classes.csv, limits.csv, and the book's rows of stress.csv.
#: The book's currency is kept as well, since only the positions file may state it.
ATTACHED = {
    "classes": ["class", *CASE, "horizon", "VaR_amount", "CVaR_amount"],
    "limits": [*CASE, "horizon", "measure", "group", "basis", "limit", "amount"],
    "stress": ["scenario", "pnl", "status"],
    "book": ["currency"],
}
