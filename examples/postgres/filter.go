package main

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"
)

// A statement is SQL with its parameters. No text from a client is ever in the SQL.
type statement struct {
	sql  string
	args pgx.NamedArgs
}

// matching returns a query of sql.go for the events that match any of the filters,
// and that have the access or name one of the keys.
func matching(query string, filters nostr.Filters, access string, keys []string) statement {
	s := statement{args: pgx.NamedArgs{"access": access, "keys": unhex(keys...)}}
	s.sql = fmt.Sprintf(query, s.anyOf(filters, access), s.anyOf(filters, accessReaders))
	return s
}

// newest is matching for a page. With no keys, the first part is the whole page, and
// is quicker to plan.
func newest(filters nostr.Filters, access string, keys []string, limit int) statement {
	if len(keys) == 0 {
		return newestAfter(newestQuery, nil, filters, access, limit)
	}
	s := matching(pageQuery, filters, access, keys)
	s.args["limit"] = limit
	return s
}

// newestAfter returns a query of sql.go for the newest matches that have one access.
// Unless last is nil, it starts after that event.
func newestAfter(query string, last *nostr.Event, filters nostr.Filters, access string, limit int) statement {
	s := statement{args: pgx.NamedArgs{"access": access, "limit": limit}}
	conditions := s.anyOf(filters, access)
	if last != nil {
		conditions = fmt.Sprintf("(%s) AND created_at <= %s AND (created_at < %[2]s OR id > %[3]s)",
			conditions, param(&s, int64(last.CreatedAt)), param(&s, unhex(last.ID)[0]))
	}
	s.sql = fmt.Sprintf(query, conditions)
	return s
}

// hiddenToo returns a query of sql.go for the newest matches, both public and hidden.
func hiddenToo(query string, f nostr.Filter, args pgx.NamedArgs) statement {
	s := matching(query, nostr.Filters{f}, accessPublic, nil)
	s.args["limit"] = f.Limit
	maps.Copy(s.args, args)
	return s
}

func (s *statement) anyOf(filters nostr.Filters, access string) string {
	alternatives := []string{"false"}
	for _, f := range filters {
		alternatives = append(alternatives, strings.Join(s.conditions(f, access), " AND "))
	}
	return strings.Join(alternatives, " OR ")
}

func (s *statement) conditions(f nostr.Filter, access string) []string {
	all := []string{"true"}
	if f.IDs != nil {
		all = append(all, oneOf(s, "id", unhex(f.IDs...)))
	}
	if f.Authors != nil {
		all = append(all, oneOf(s, "pubkey", unhex(f.Authors...)))
	}
	if f.Kinds != nil {
		all = append(all, oneOf(s, "kind", f.Kinds))
	}
	for name, values := range f.Tags {
		all = append(all, "tags && "+param(s, hashTags(access, name, values...)))
	}
	if f.Since != nil {
		all = append(all, "created_at >= "+param(s, int64(*f.Since)))
	}
	if f.Until != nil {
		all = append(all, "created_at <= "+param(s, int64(*f.Until)))
	}
	return all
}

// oneOf writes = where it can, since only then does an index give the order.
func oneOf[T int | []byte](s *statement, column string, values []T) string {
	if len(values) == 1 {
		return column + " = " + param(s, values[0])
	}
	return column + " = ANY(" + param(s, values) + ")"
}

func param[T any](s *statement, value T) string {
	name := "value" + strconv.Itoa(len(s.args))
	s.args[name] = value
	return "@" + name
}

// unhex leaves out what is not an id or a key, which no event has.
func unhex(values ...string) [][]byte {
	decoded := [][]byte{}
	for _, value := range values {
		if raw, err := hex.DecodeString(value); err == nil && nostr.IsValid32ByteHex(value) {
			decoded = append(decoded, raw)
		}
	}
	return decoded
}

// hashTags gives the tags of public events hashes of their own. Otherwise a tag that
// is common on hidden events would lead the planner to read the whole public feed.
func hashTags(access, name string, values ...string) [][]byte {
	hashes, prefix := [][]byte{}, string(hash(strconv.FormatBool(access == accessPublic)+name))
	for _, value := range values {
		hashes = append(hashes, hash(prefix+value))
	}
	return hashes
}

func hash(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}
