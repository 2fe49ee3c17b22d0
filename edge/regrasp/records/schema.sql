-- Times named `at` are the device's wall clock, in ISO 8601 with its offset from UTC. That clock
-- may be wrong, so order rows by rowid. `onset_s` counts seconds of signal into the recording.
--
-- Running this file again upgrades a database, since each revision only adds tables.

CREATE TABLE IF NOT EXISTS sessions (
    id TEXT NOT NULL UNIQUE,
    subject TEXT NOT NULL,
    started_at TEXT NOT NULL,
    mode TEXT NOT NULL,             -- calibration, cued or self-paced
    board TEXT NOT NULL,            -- "simulated" marks a session with no person
    rate REAL NOT NULL,
    channels TEXT NOT NULL,         -- JSON list
    classes TEXT NOT NULL,          -- JSON list
    close_on TEXT,
    model_sha256 TEXT,
    model_accuracy REAL,            -- cross-validated, when it was trained
    recording TEXT NOT NULL,        -- its name in recordings/
    software TEXT NOT NULL,
    seconds REAL NOT NULL DEFAULT 0,
    active_s REAL NOT NULL DEFAULT 0,       -- seconds less pauses
    lost_samples INTEGER NOT NULL DEFAULT 0,
    unfamiliar INTEGER NOT NULL DEFAULT 0,  -- the signal was far from what the model learnt
    outcome TEXT                    -- NULL while running, and after a crash or a power cut
);

CREATE TABLE IF NOT EXISTS trials (
    session TEXT NOT NULL REFERENCES sessions (id),
    number INTEGER NOT NULL,        -- from 1 in each session
    run INTEGER NOT NULL,
    onset_s REAL NOT NULL,
    duration_s REAL NOT NULL,
    cue TEXT NOT NULL,
    result TEXT,                    -- the decoded class; NULL if there was none
    left_out TEXT,                  -- why the trial does not count; NULL if it does
    PRIMARY KEY (session, number)
) WITHOUT ROWID;

-- Band power in square microvolts, before the cue and during the task, for trials that count.
-- The rhythm's drop (ERD) is 1 - task / rest. Mu is 8-13 Hz and beta 13-30 Hz.
CREATE TABLE IF NOT EXISTS rhythms (
    session TEXT NOT NULL REFERENCES sessions (id),
    trial INTEGER NOT NULL,
    electrode TEXT NOT NULL,
    mu_rest REAL NOT NULL,
    mu_task REAL NOT NULL,
    beta_rest REAL NOT NULL,
    beta_task REAL NOT NULL,
    PRIMARY KEY (session, trial, electrode)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS grasps (
    session TEXT NOT NULL REFERENCES sessions (id),
    number INTEGER NOT NULL,
    trial INTEGER,                  -- NULL outside a trial
    onset_s REAL NOT NULL,
    duration_s REAL,                -- NULL until the hand is let go
    PRIMARY KEY (session, number)
) WITHOUT ROWID;

-- How long each electrode spent in each state: good, railed, flat, noisy and so on.
CREATE TABLE IF NOT EXISTS electrodes (
    session TEXT NOT NULL REFERENCES sessions (id),
    electrode TEXT NOT NULL,
    state TEXT NOT NULL,
    seconds REAL NOT NULL,
    PRIMARY KEY (session, electrode, state)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS faults (
    session TEXT REFERENCES sessions (id),  -- NULL between sessions
    subject TEXT NOT NULL,
    at TEXT NOT NULL,
    onset_s REAL,
    kind TEXT NOT NULL,
    electrode TEXT,
    message TEXT NOT NULL
);

-- Revision 2 added the tables below. A session recorded before it has no rows in them.

CREATE TABLE IF NOT EXISTS revisions (
    number INTEGER PRIMARY KEY      -- the highest is the database's own
);

-- What closed the hand in a therapy session.
CREATE TABLE IF NOT EXISTS rules (
    session TEXT NOT NULL PRIMARY KEY REFERENCES sessions (id),
    rule TEXT NOT NULL,             -- the detector's name
    threshold REAL,
    budget REAL                     -- of false grasps: a share of rests if cued, else per minute
) WITHOUT ROWID;

-- The detector's verdict on a cued trial. It moves the hand only when the weak hand was cued.
CREATE TABLE IF NOT EXISTS verdicts (
    session TEXT NOT NULL REFERENCES sessions (id),
    trial INTEGER NOT NULL,
    closed INTEGER NOT NULL,        -- 1 if the hand closed, or would have
    delay_s REAL,                   -- from the cue; NULL if it did not
    PRIMARY KEY (session, trial)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS model_changes (
    id TEXT NOT NULL UNIQUE,
    at TEXT NOT NULL,
    after_session TEXT REFERENCES sessions (id),  -- the latest at the time; NULL if none
    reason TEXT NOT NULL,           -- see model_changes.py
    model_sha256 TEXT,              -- the model that stands afterwards
    detail TEXT NOT NULL
);
