package main

// The schema and the query, which are what to copy. An event's gate.Audience gives
// its access column and its rows in readers. Users' text is only in json; tags and
// slots are hashed, so that no NUL or length can trouble an index.

const schema = `
CREATE TABLE IF NOT EXISTS events (
	id         bytea PRIMARY KEY,
	slot       bytea NOT NULL UNIQUE, -- what the versions of an event share
	pubkey     bytea NOT NULL,
	kind       bigint NOT NULL,
	created_at bigint NOT NULL,
	tags       bytea[] NOT NULL, -- see hashTags
	access     text NOT NULL, -- 'public' if IsPublic, 'filters' if HasFilters, else 'readers'
	json       bytea NOT NULL
);
CREATE INDEX IF NOT EXISTS events_by_date ON events (access, created_at DESC, id) WHERE access <> 'readers';
CREATE INDEX IF NOT EXISTS events_by_author ON events (access, pubkey, created_at DESC, id) WHERE access <> 'readers';
CREATE INDEX IF NOT EXISTS events_by_kind ON events (access, kind, created_at DESC, id) WHERE access <> 'readers';
CREATE INDEX IF NOT EXISTS events_by_tag ON events USING gin (tags) WHERE access <> 'readers';

CREATE TABLE IF NOT EXISTS readers ( -- one row for each of Readers
	id         bytea REFERENCES events ON DELETE CASCADE,
	reader     bytea,
	created_at bigint NOT NULL,
	PRIMARY KEY (id, reader)
);
CREATE INDEX IF NOT EXISTS readers_by_date ON readers (reader, created_at DESC, id);`

// pageQuery merges the newest matches that have access $1 with the newest for each
// key in $2, up to a limit of $3. Each part has indexes that hold nothing hidden
// from it. The two gaps take the filter's conditions.
const pageQuery = `
SELECT DISTINCT ON (created_at, id) json FROM (
	(SELECT created_at, id, json FROM events WHERE access = $1 AND (%s) ORDER BY created_at DESC, id LIMIT $3)
	UNION ALL
	SELECT own.* FROM unnest($2::bytea[]) AS key, LATERAL (
		SELECT created_at, id, json FROM ` + eventsByReader + `
		WHERE reader = key AND (%s) ORDER BY created_at DESC, id LIMIT $3
	) AS own WHERE cardinality($2) > 0
) AS page ORDER BY created_at DESC, id LIMIT $3`

// countQuery counts the same two parts.
const countQuery = `
SELECT (SELECT count(*) FROM events WHERE access = $1 AND (%s)) +
	(SELECT count(DISTINCT id) FROM ` + eventsByReader + ` WHERE reader = ANY($2) AND (%s))`

// eventsByReader takes the date from readers, whose index has it.
const eventsByReader = `readers JOIN (SELECT id, pubkey, kind, tags, json FROM events) AS e USING (id)`
