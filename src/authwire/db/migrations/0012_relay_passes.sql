-- When the relay's latest pass of each kind started, so two rows at most; see relay/passes.py.
CREATE TABLE authwire.relay_passes (
    is_prompt  boolean PRIMARY KEY,  -- whether the pass stays awake until the next such pass has started
    started_at timestamptz NOT NULL
);
