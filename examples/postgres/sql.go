package main

// The schema and the query, which are what to copy. An event's gate.Audience gives
// its access column and its rows in readers. Users' text is only in json and filters;
// tags and slots are hashed, so that no NUL or length can trouble an index.

const schema = `
CREATE TABLE IF NOT EXISTS events (
	id         bytea PRIMARY KEY,
	slot       bytea NOT NULL UNIQUE, -- what the versions of an event share
	pubkey     bytea NOT NULL,
	kind       bigint NOT NULL,
	created_at bigint NOT NULL,
	tags       bytea[] NOT NULL, -- see hashTags
	access     text NOT NULL, -- 'public' if IsPublic, 'filters' if HasFilters, else 'readers'
	json       bytea NOT NULL,
	rule       bigint NOT NULL DEFAULT 0, -- what access and readers were worked out by; see rule.go
	filters    bytea -- see summarize
);
CREATE INDEX IF NOT EXISTS events_by_date ON events (access, created_at DESC, id) WHERE access <> 'readers';
CREATE INDEX IF NOT EXISTS events_by_author ON events (access, pubkey, created_at DESC, id) WHERE access <> 'readers';
CREATE INDEX IF NOT EXISTS events_by_kind ON events (access, kind, created_at DESC, id) WHERE access <> 'readers';
CREATE INDEX IF NOT EXISTS events_by_tag ON events USING gin (tags) WHERE access <> 'readers';
CREATE INDEX IF NOT EXISTS events_by_rule ON events (rule, kind);
CREATE INDEX IF NOT EXISTS deletions_by_author ON events (pubkey, created_at) WHERE kind = 5;
CREATE INDEX IF NOT EXISTS deletions_by_tag ON events USING gin (tags) WHERE kind = 5;

CREATE TABLE IF NOT EXISTS readers ( -- one row for each of Readers
	id         bytea REFERENCES events ON DELETE CASCADE,
	reader     bytea,
	created_at bigint NOT NULL,
	PRIMARY KEY (id, reader)
);
CREATE INDEX IF NOT EXISTS readers_by_date ON readers (reader, created_at DESC, id);`

// newestQuery selects the newest matches that have one access. Here and below, the
// gaps take the filter's conditions.
const newestQuery = `SELECT json, created_at, id FROM events
	WHERE access = @access AND (%[1]s) ORDER BY created_at DESC, id LIMIT @limit`

// scanQuery is newestQuery for the gate to check. It selects no more of each event
// than that takes, and NULL where even that is too large.
const scanQuery = `SELECT CASE WHEN octet_length(coalesce(filters, json)) <= @largest THEN coalesce(filters, json) END,
	created_at, id FROM events WHERE access = @access AND (%[1]s) ORDER BY created_at DESC, id LIMIT @limit`

// slotsQuery selects the newest matches in some slots, whatever their access.
const slotsQuery = `SELECT json, created_at, id FROM events
	WHERE slot = ANY(@slots) AND (%[1]s OR %[2]s) ORDER BY created_at DESC, id LIMIT @limit`

// pageQuery merges those with the newest matches that name each of the keys. Each
// part has indexes that hold nothing hidden from it, and once the first fills the
// page, the second looks no further back.
const pageQuery = `
WITH common AS (` + newestQuery + `)
SELECT DISTINCT ON (created_at, id) * FROM (
	SELECT * FROM common
	UNION ALL
	SELECT own.* FROM unnest(@keys::bytea[]) AS key, LATERAL (
		SELECT json, created_at, id FROM ` + eventsByReader + ` WHERE reader = key AND (%[2]s)
		AND created_at >= coalesce((SELECT min(created_at) FROM common HAVING count(*) = @limit), -9223372036854775808)
		ORDER BY created_at DESC, id LIMIT @limit
	) AS own
) AS page ORDER BY created_at DESC, id LIMIT @limit`

// countQuery counts the same two parts.
const countQuery = `
SELECT (SELECT count(*) FROM events WHERE access = @access AND (%[1]s)) +
	(SELECT count(DISTINCT id) FROM ` + eventsByReader + ` WHERE reader = ANY(@keys) AND (%[2]s))`

// requestsQuery selects deletion requests, whatever their access. It is for the gate
// alone, as is the next.
const requestsQuery = `SELECT json, created_at, id FROM events
	WHERE kind = 5 AND (%[1]s OR %[2]s) ORDER BY created_at DESC, id LIMIT @limit`

// targetsQuery selects what a deletion request names, and reads nothing of it that may
// be large, but for the tags of a gift wrap.
const targetsQuery = `SELECT encode(id, 'hex'), encode(pubkey, 'hex'), kind, created_at, slot, kind = 1059 AND tags && @to_signer
	FROM events WHERE (id = ANY(@ids) OR slot = ANY(@slots)) AND id <> ALL(@seen)`

// eventsByReader takes the date from readers, whose index has it.
const eventsByReader = `readers JOIN (SELECT id, pubkey, kind, tags, json FROM events) AS e USING (id)`
