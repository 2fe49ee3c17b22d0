-- Times named `at` are the device's wall clock, in ISO 8601 with its offset from UTC. That clock
-- may be wrong, so order rows by rowid. `onset_s` counts seconds of signal into the recording.

CREATE TABLE sessions (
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

CREATE TABLE trials (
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
CREATE TABLE rhythms (
    session TEXT NOT NULL REFERENCES sessions (id),
    trial INTEGER NOT NULL,
    electrode TEXT NOT NULL,
    mu_rest REAL NOT NULL,
    mu_task REAL NOT NULL,
    beta_rest REAL NOT NULL,
    beta_task REAL NOT NULL,
    PRIMARY KEY (session, trial, electrode)
) WITHOUT ROWID;

CREATE TABLE grasps (
    session TEXT NOT NULL REFERENCES sessions (id),
    number INTEGER NOT NULL,
    trial INTEGER,                  -- NULL outside a trial
    onset_s REAL NOT NULL,
    duration_s REAL,                -- NULL until the hand is let go
    PRIMARY KEY (session, number)
) WITHOUT ROWID;

-- How long each electrode spent in each state: good, railed, flat, noisy and so on.
CREATE TABLE electrodes (
    session TEXT NOT NULL REFERENCES sessions (id),
    electrode TEXT NOT NULL,
    state TEXT NOT NULL,
    seconds REAL NOT NULL,
    PRIMARY KEY (session, electrode, state)
) WITHOUT ROWID;

CREATE TABLE faults (
    session TEXT REFERENCES sessions (id),  -- NULL between sessions
    subject TEXT NOT NULL,
    at TEXT NOT NULL,
    onset_s REAL,
    kind TEXT NOT NULL,
    electrode TEXT,
    message TEXT NOT NULL
);
